"""The least energy that any policy could spend, knowing the future: docs/policies.md."""
