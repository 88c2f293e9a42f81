"""Planning over time. docs/scheduling.md describes the method."""
