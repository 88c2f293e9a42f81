"""The Gymnasium and PettingZoo environments, and trained agents as policies."""
