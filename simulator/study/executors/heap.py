"""Keeps the garbage collector away from the libraries' own objects.

Numba, pandas and Matplotlib hold several hundred thousand that never die. Walking them takes a
tenth of a short run, and makes a forked worker copy every page that they lie on.
"""

import contextlib
import gc
from collections.abc import Iterator

YOUNG_OBJECTS = 20_000  # between two collections


@contextlib.contextmanager
def seldom_collected() -> Iterator[None]:
    """A run makes many objects, and few cycles."""
    thresholds = gc.get_threshold()
    gc.set_threshold(YOUNG_OBJECTS, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """For making objects that last. They join the oldest generation without being walked."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()
        if enabled:
            gc.enable()


@contextlib.contextmanager
def frozen_heap() -> Iterator[None]:
    """Inside, only new objects are collected."""
    gc.freeze()
    try:
        with seldom_collected():
            yield
    finally:
        gc.unfreeze()
