"""What the names in a scenario stand for: built-in policies, and users' code."""
