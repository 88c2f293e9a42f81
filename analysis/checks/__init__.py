"""The audit, from the tables alone."""
