"""The attributes of nodes and edges, as DOT and NetworkX have them."""

import difflib
from collections.abc import Collection, Mapping
from typing import Any

from simulator.errors import quote

OF_STEPS = ("cycles", "input", "output", "pinned")
OF_EDGES = ("bits",)
_LIKE_BITS = ("size", "bytes", "data", "output")


def picked(attributes: Mapping[Any, Any], wanted: Collection[str], whose: str) -> dict[str, Any]:
    """Those that are `wanted`, in any case. Others, such as colours, are left out.

    Raises ValueError for one that was surely meant to count.
    """
    given = {str(name).lower(): value for name, value in attributes.items()}
    lacking = [name for name in wanted if name.lower() not in given]
    for name in sorted(given.keys() - {each.lower() for each in wanted}):
        has = f"{whose} has {quote(name)}"
        if name == "after":
            raise ValueError(f"{has}. Use an edge in its place")
        if name in _LIKE_BITS and "bits" in lacking:
            raise ValueError(f"{has}. Its data is read from 'bits', so rename or map it")
        for close in difflib.get_close_matches(name, lacking, n=1, cutoff=0.8):
            raise ValueError(f"{has}. Did you mean {quote(close)}? If not, rename it")
    return {name: given[name.lower()] for name in wanted if name not in lacking}
