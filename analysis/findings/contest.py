"""What a study compares, along which key, and by what measure."""

from dataclasses import replace

import pandas as pd

from analysis.statistics.metrics import COST, ENERGY, FLIGHT, LATENCY, Metric, metrics_of
from analysis.store.tables import Tables

from . import wording
from .names import is_about_delay, listing, weighs_delay

USUAL = (ENERGY, LATENCY, COST)  # the measures that a study can have without naming one


def measure_of(results: Tables) -> Metric:
    """The metric of the headline."""
    usual = COST if weighs_delay(results) else LATENCY if is_about_delay(results) else ENERGY
    return metrics_of(results.meta).get(results.meta["scenario"].get("measure"), usual)


def further_metrics(results: Tables) -> list[Metric]:
    """Those that the scenario lists, but for its measure."""
    known = metrics_of(results.meta)
    listed = [known[each["name"]] for each in results.meta["scenario"].get("metrics", [])]
    if FLIGHT.column in results.summary and FLIGHT not in listed:  # it dwarfs the users' energy
        listed.append(FLIGHT)
    return [metric for metric in listed if metric != measure_of(results)]


def leads_with_delay(results: Tables) -> bool:
    return measure_of(results) in (LATENCY, COST)


def best_word(metric: Metric) -> str:
    return "highest" if metric.better == "higher" else "least"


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


def swept_title(results: Tables) -> str:
    words = swept_words(results)
    return words[:1].upper() + words[1:]


def lower(words: str) -> str:
    """A symbol such as V, or an acronym, keeps its case."""
    return words if not words[1:2].islower() else words[:1].lower() + words[1:]
