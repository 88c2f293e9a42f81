"""The keys of each section of a scenario, with their defaults, ranges and meanings."""
