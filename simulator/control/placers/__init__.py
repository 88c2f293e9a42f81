"""Placers: a user's rule chooses where each task goes, and the scheduler does the rest."""
