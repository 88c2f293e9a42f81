"""The command line: its flags, what it prints, and what it does."""

from .command import main

__all__ = ["main"]
