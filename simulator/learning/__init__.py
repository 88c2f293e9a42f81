"""The Gymnasium environment, and trained agents as policies."""
