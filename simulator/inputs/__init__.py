"""Users' files in, plain arrays out. It knows no scenario."""
