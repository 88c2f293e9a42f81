"""What a study compares, along which key, and by what measure."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from analysis.store.tables import Tables

from . import wording
from .names import is_about_delay, listing, weighs_delay


class Measure(NamedTuple):
    column: str
    words: str
    show: Callable[[float], str]


MEASURES = {
    "energy": Measure("energy_per_task_j", "energy per task", wording.energy),
    "latency": Measure("mean_latency_s", "mean latency", wording.seconds),
    "cost": Measure("cost_per_task_j", "cost per task", wording.energy),
    "largest-share": Measure("largest_share", "largest share of a split task", wording.percent),
}


def measure_of(results: Tables) -> Measure:
    usual = "cost" if weighs_delay(results) else "latency" if is_about_delay(results) else "energy"
    return MEASURES.get(results.meta["scenario"].get("measure"), MEASURES[usual])


def leads_with_delay(results: Tables) -> bool:
    return measure_of(results) in (MEASURES["latency"], MEASURES["cost"])


def axis_key(results: Tables) -> str | None:
    """The swept key along x: numbers before text, then the one with the most values."""
    summary = results.summary
    keys = [key for key in results.meta["points"][0]["swept"] if summary[key].nunique() > 1]
    return max(
        keys,
        key=lambda key: (summary[key].dtype.kind in "if", summary[key].nunique()),
        default=None,
    )


def by_contender(results: Tables) -> Tables:
    """With one policy and two swept keys, the second key's values stand in for policies."""
    key = axis_key(results)
    meta = results.meta
    others = [name for name in meta["points"][0]["swept"] if name != key]
    if len(meta["policies"]) > 1 or key is None or len(others) != 1:
        return results
    words, unit = (meta["swept_keys"][others[0]][each] for each in ("words", "unit"))
    labels = results.summary[others[0]].map(
        lambda value: f"{lower(words)} {wording.swept_value(value, unit)}"
    )
    policies = [
        meta["policies"][0] | {"label": label, "name": "", "built_in": False, "network": ""}
        for label in labels.unique()
    ]
    points = [each | {"swept": {key: each["swept"][key]}} for each in meta["points"]]
    return replace(
        results,
        meta=meta | {"policies": policies, "points": points},
        summary=results.summary.assign(policy=labels),
    )


def in_order(results: Tables) -> pd.DataFrame:
    """The summary along the sweep, with each row's `place` in words."""
    keys = list(results.meta["points"][0]["swept"])
    summary = results.summary
    texts = [
        [
            wording.swept_value(value, results.meta["swept_keys"][key]["unit"])
            for value in summary[key]
        ]
        for key in keys
    ]
    rows = summary.assign(place=[", ".join(each) for each in zip(*texts, strict=True)])
    return rows.sort_values(keys[0], kind="stable") if is_a_range(results) else rows


def is_a_range(results: Tables) -> bool:
    keys = list(results.meta["points"][0]["swept"])
    return len(keys) == 1 and results.summary[keys[0]].dtype.kind in "if"


def swept_words(results: Tables) -> str:
    keys = results.meta["points"][0]["swept"]
    return listing([lower(results.meta["swept_keys"][key]["words"]) for key in keys])


def lower(words: str) -> str:
    return words if words[1:2].isupper() else words[:1].lower() + words[1:]
