"""Placement, channels, mobility and traffic: every random draw, blind to the policy."""
