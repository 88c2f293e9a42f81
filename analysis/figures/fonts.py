"""Fonts for users' text in scripts that Matplotlib's own font lacks."""

import contextlib
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

USUAL = "DejaVu Sans"


def families_for(text: str) -> list[str]:
    """The usual one, and then any on this machine that have the rest of the characters."""
    return [USUAL, *_fallbacks(frozenset(ord(each) for each in set(text) if not each.isascii()))]


@cache
def _fallbacks(wanted: frozenset[int]) -> list[str]:
    missing = wanted and wanted - FT2Font(font_manager.findfont(USUAL)).get_charmap().keys()
    families = []
    # Matplotlib's own list may be older than the fonts. Plain sans-serif ones are tried first.
    files = font_manager.findSystemFonts() if missing else []
    for file in sorted(files, key=lambda file: ("Bold" in file, "Serif" in file, file)):
        with contextlib.suppress(RuntimeError, OSError):  # a file that cannot be read
            font = FT2Font(file)
            if found := {code for code in missing if font.get_char_index(code)}:
                font_manager.fontManager.addfont(file)
                families.append(font.family_name)
                missing -= found
        if not missing:
            break
    return families
