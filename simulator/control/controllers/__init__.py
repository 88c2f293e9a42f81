"""Users' controllers: a state in, and orders that are carried out exactly."""
