"""Keeps the garbage collector away from the libraries' own objects.

Numba, pandas and Matplotlib hold several hundred thousand that never die. Walking them takes a
tenth of a short run, and makes a forked worker copy every page that they lie on.
"""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def frozen_heap() -> Iterator[None]:
    """Inside, only new objects are collected."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
