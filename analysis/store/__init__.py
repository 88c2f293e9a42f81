"""The result tables, their files and their migrations."""
