"""Policies and sweep points, as sentences name them."""

from collections.abc import Sequence

from analysis.store.tables import Results

from .wording import point_name


def at(results: Results, point: int) -> str:
    return point_name(results.meta, results.meta["points"][point]["swept"])


def label_of(results: Results, *names: str) -> str | None:
    """The label of the first of these built-in policies that the study has."""
    built_in = [each for each in results.meta["policies"] if each["built_in"]]
    return next(
        (each["label"] for name in names for each in built_in if each["name"] == name), None
    )


def listing(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
