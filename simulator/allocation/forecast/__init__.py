"""What the work under way, and new orders, would meet if nothing else arrived."""
