"""The policies that are made for graphs. They use only what a user's controller can."""
