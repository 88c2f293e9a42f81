"""Planning over time. docs/policies.md describes the method."""
