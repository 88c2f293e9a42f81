"""Policies and sweep points, as sentences, tables and figures name them."""

from collections.abc import Sequence

import pandas as pd

from analysis.statistics.metrics import COST, LATENCY, P95_LATENCY
from analysis.statistics.summary import by_precedence
from analysis.statistics.tally import HANDSET_WATTS
from analysis.statistics.wires import is_wired
from analysis.store.tables import Tables

from .wording import point_name


def at(results: Tables, point: int) -> str:
    return point_name(results.meta, results.meta["points"][point]["swept"])


def label_of(results: Tables, *names: str) -> str | None:
    """The label of the first of these built-in policies that the study has."""
    built_in = [each for each in results.meta["policies"] if each["built_in"]]
    return next(
        (each["label"] for name in names for each in built_in if each["name"] == name), None
    )


def listing(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def some(labels: Sequence[str]) -> str:
    """A listing that stays short."""
    return listing([*labels[:2], f"{len(labels) - 2} others"] if len(labels) > 3 else labels)


def network_variant(results: Tables, label: str) -> str:
    """The one that a policy declared."""
    return next(each["network"] for each in results.meta["policies"] if each["label"] == label)


def baseline_of(results: Tables) -> str:
    return by_precedence(results.meta["policies"])[0]


def beyond_a_handset(results: Tables) -> "pd.Series[bool]":
    """The rows of the summary in which, for want of a cap, some user passed 23 dBm."""
    uncapped = [limits["max_power_w"] is None for limits in results.meta["points"]]
    summary = results.summary
    return summary["point"].map(uncapped.__getitem__) & (
        summary["peak_user_power_w"] > HANDSET_WATTS
    )


def has_queues(results: Tables) -> bool:
    """Whether some policy was served first-come."""
    placers = any(policy["family"] == "placer" for policy in results.meta["policies"])
    return placers and any(limits["service"] == "first-come" for limits in results.meta["points"])


def planners(results: Tables) -> list[str]:
    """The labels of the policies that plan, and so heed a margin."""
    unplanned = ("controller", "placer") if has_queues(results) else ("controller",)
    return [each["label"] for each in results.meta["policies"] if each["family"] not in unplanned]


def has_controllers(results: Tables) -> bool:
    return any(policy["family"] == "controller" for policy in results.meta["policies"])


def lacks_deadlines(results: Tables) -> bool:
    return any(limits["stops"] for limits in results.meta["points"])


def has_warmup(results: Tables) -> bool:
    return any(limits["warmup_s"] for limits in results.meta["points"])


def served_words(results: Tables) -> str:
    return "served" if lacks_deadlines(results) else "on time"


def has_wires(results: Tables) -> bool:
    return any(map(is_wired, results.meta["points"]))


def weighs_delay(results: Tables) -> bool:
    return any(any(limits["delay_weights"]) for limits in results.meta["points"])


def is_about_delay(results: Tables) -> bool:
    if results.meta["scenario"].get("measure") in (LATENCY.name, P95_LATENCY.name, COST.name):
        return True
    is_queued = has_queues(results) or lacks_deadlines(results)
    return weighs_delay(results) or is_queued or bool(label_of(results, "fastest"))


def reusing(results: Tables) -> "pd.Series[bool]":
    """The rows of the summary in which APs hear each other."""
    reuses = [
        bool(limits["reuse"] and not limits["uplink_bps"]) for limits in results.meta["points"]
    ]
    return results.summary["point"].map(reuses.__getitem__)
