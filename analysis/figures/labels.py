"""Where to write the labels of points, so that each can be read and none misleads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rich.cells import cell_len

LETTER_WIDTH, LINE_HEIGHT = 0.66, 1.1  # in font sizes
_SIDES = np.array([(1, 1), (1, 0), (-1, 1), (-1, 0), (0, 1), (1, -1), (-1, -1), (0, -1)])


def sizes_of(texts: Sequence[str], font_size: float) -> Any:
    sizes = [(LETTER_WIDTH * cell_len(text), LINE_HEIGHT) for text in texts]
    return font_size * np.reshape(sizes, (-1, 2))


def offsets(points: Any, sizes: Any, frame: Any, gap: float) -> Any:
    """From each of the first points to the middle of its label; NaN if it has no room.

    A label lies in the `frame`, covers no other, and is nearer to its point than to any other.
    The first ones choose first. Lengths count from the frame's lower left corner.
    """
    found = np.full(np.shape(sizes), np.nan)
    for n, size in enumerate(sizes):
        for side in _SIDES:
            offset = side * (size / 2 + gap / np.hypot(*side))
            middle = points[n] + offset
            is_inside = (middle >= size / 2).all() and (middle + size / 2 <= frame).all()
            others = points[:n] + found[:n]
            covers = (np.abs(others - middle) < (sizes[:n] + size) / 2).all(1).any()
            distances = np.hypot(*np.maximum(np.abs(points - middle) - size / 2, 0).T)
            if is_inside and not covers and not (distances < gap * (1 - 1e-9)).any():
                found[n] = offset
                break
    return found


def annotate(
    axes: Any, places: Any, texts: Sequence[str], colours: Sequence[str], **look: Any
) -> None:
    """Call it last, once the figure has its size. Places beyond the texts are only kept clear."""
    font_size, to_points = 6.0, 72 / axes.figure.dpi
    axes.figure.draw_without_rendering()
    points = to_points * (axes.transData.transform(places) - axes.bbox.p0)
    found = offsets(points, sizes_of(texts, font_size), to_points * axes.bbox.size, gap=4.0)
    look |= {"textcoords": "offset points", "ha": "center", "va": "center", "size": font_size}
    for text, place, offset, colour in zip(texts, places, found, colours, strict=False):
        if np.isfinite(offset).all():
            axes.annotate(text, place, offset, color=colour, in_layout=False, **look)
