"""Measured or ray-traced channels: a row for each link, or a users × APs matrix."""
