"""Under reuse: the power step, and the search for plans that cause less interference."""
