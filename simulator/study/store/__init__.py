"""The result folder: claiming it, its parts, joining them, and extending it."""
