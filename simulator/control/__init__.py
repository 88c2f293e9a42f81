"""Deciding: an observation in, orders out. It never sees a true gain or a true cycle count."""
