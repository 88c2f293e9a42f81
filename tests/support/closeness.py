"""Comparisons with no hidden absolute tolerance. Ruff bans the ones that have one."""

import pytest


def approx(expected, rel=None, abs=0):
    """`pytest.approx` accepts any error below 1e-12, which is much of a small energy."""
    if rel is None:
        rel = 0 if abs else 1e-6
    return pytest.approx(expected, rel=rel, abs=abs)  # noqa: TID251
