"""What a valid scenario is checked for: its size, and what it probably did not mean."""
