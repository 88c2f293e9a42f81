"""What a study found, in words: one headline, the alarms, and advice. Tables have the rest."""

from .advice import advice
from .caveats import alarms, cautions
from .headline import headline

__all__ = ["advice", "alarms", "cautions", "headline"]
