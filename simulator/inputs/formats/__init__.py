"""Files that are not plain tables. Each is rewritten as one, or named for what it is."""
