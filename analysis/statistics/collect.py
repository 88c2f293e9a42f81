"""Gathers the records of replications into the tables that describe a study."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.store.verdict import Audit

from . import logged
from .comparisons import Pair
from .estimates import Estimate
from .latency import Histogram, merged, p95_with_interval, quantiles
from .metrics import COST, LATENCY, P95_LATENCY, metrics_of
from .summary import by_precedence, compare, estimated, summarise
from .tally import (
    LATENCY_PARTS,
    PLACES,
    SINR_DB,
    SLACK_BINS,
    STATUSES,
    spectrum,
    time_edges,
)
from .wires import Wires

Record = Mapping[str, Any]  # one replication: its runs, its pairs, and the first positions
_BY_CLASS = (*STATUSES, "latency_s", "energy_j", "delay_cost_j")


def row_keys(meta: Mapping[str, Any], point: int, policy: str) -> dict[str, Any]:
    """The leading columns of every table."""
    return {"point": point, **meta["points"][point]["swept"], "policy": policy}


class Collected(NamedTuple):
    tables: dict[str, pd.DataFrame]
    audit: Audit
    timing: list[dict[str, Any]]  # for run.json


def collect(meta: Mapping[str, Any], records: Iterable[Record]) -> Collected:
    """`records` come in order of point, then replication. Detail tables are named `details/...`."""
    rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
    audit = Audit()
    timing = []
    for point, group in groupby(records, lambda record: record["point"]):
        totals = {policy["label"]: _Totals() for policy in meta["policies"]}
        for record in group:
            rows["details/first_positions"] += _rows_of(record.get("positions", {}))
            rows["details/first_paths"] += _rows_of(record.get("paths", {}))
            rows["details/pairs"] += [
                row_keys(meta, point, pair["policy"])
                | {"replication": record["replication"]}
                | pair
                for pair in record["pairs"]
            ]
            for label, run in record["runs"].items():
                totals[label].add(record["replication"], run)
                audit.merge(
                    run["audit"], f"point {point}, {label}, replication {record['replication']}"
                )
        for policy, (label, total) in zip(meta["policies"], totals.items(), strict=True):
            keys = row_keys(meta, point, label)
            rows["tails"].append(_tail([merged(drop) for drop in total.latencies]))
            seconds = total.decision_s / total.decisions if total.decisions else None
            timing.append(keys | {"decisions": total.decisions, "decision_s": seconds})
            rows["runs"] += [keys | row for row in total.rows]
            for name, table in total.details(meta["points"][point], policy["network"]):
                rows[f"details/{name}"] += [keys | row for row in _rows_of(table)]
    tails = pd.DataFrame(rows.pop("tails"))
    tables = {name: pd.DataFrame(table) for name, table in rows.items() if table}
    tables |= statistics(meta, tables["runs"], tables.get("details/pairs"))
    return Collected(tables | {"summary": tables["summary"].join(tails)}, audit, timing)


def _tail(drops: list[Histogram]) -> dict[str, float]:
    value, interval = p95_with_interval(drops)
    return P95_LATENCY.columns(Estimate(value, *interval))


def statistics(
    meta: Mapping[str, Any], runs: pd.DataFrame, pairs: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    """summary.csv and comparisons.csv, from the rows of each replication."""
    keys = row_keys(meta, 0, "")
    metrics = metrics_of(meta).values()
    by_run = _grouped(runs, ["point", "policy"], keys)
    by_pair = {} if pairs is None else _grouped(pairs, ["point", "policy", "baseline"], keys)
    unpaired = defaultdict[str, Any](lambda: np.zeros(0))
    rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for point in range(len(meta["points"])):
        for label in (policy["label"] for policy in meta["policies"]):
            summary = summarise(metrics, by_run[point, label])
            rows["summary"].append(row_keys(meta, point, label) | summary)
        for baseline, label in combinations(by_precedence(meta["policies"]), 2):
            paired = by_pair.get((point, label, baseline), unpaired)
            comparison = compare(
                metrics, Pair(by_run[point, label], by_run[point, baseline], paired)
            )
            rows["comparisons"].append(
                row_keys(meta, point, label) | {"baseline": baseline} | comparison
            )
    return {name: pd.DataFrame(table) for name, table in rows.items()}


def _grouped(table: pd.DataFrame, by: list[str], keys: Iterable[str]) -> dict[Any, dict[str, Any]]:
    """The measured columns of each group, in order of replication."""
    table = table.sort_values("replication", kind="stable")
    columns = {str(name): table[name].to_numpy() for name in table if name not in (*keys, *by)}
    return {
        key: {name: column[rows] for name, column in columns.items()}
        for key, rows in table.groupby(by).indices.items()
    }


def _rows_of(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]


class _Totals:
    """One policy at one point, over its replications."""

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self.sums: dict[str, Any] = {}
        self.causes: Counter[str] = Counter()
        self.series: dict[str, Any] = {}
        self.curves: dict[str, Any] = {}
        self.decisions = 0
        self.decision_s = 0.0
        self.samples: dict[str, Any] = {}
        # By drop, and then by class.
        self.latencies: list[list[Histogram]] = []
        self.by_class: list[Any] = []

    def add(self, replication: int, run: Mapping[str, Any]) -> None:
        self.rows.append({"replication": replication, **run["row"]})
        self.causes.update(run["causes"])
        self.samples |= run["samples"]
        for name, sums in run["series"].items():
            self.series[name] = self.series.get(name, 0) + np.array(sums)
        for name, curve in run["curves"].items():
            self.curves[name] = logged.merged([self.curves.get(name, np.zeros((3, 0))), curve])
        self.decisions += run.get("decisions", 0)  # a run that is read from its rows has none
        self.decision_s += run.get("decision_s", 0.0)
        self.latencies.append([np.array(each).reshape(2, -1) for each in run["latencies"]])
        self.by_class.append([run["vectors"][name] for name in _BY_CLASS])
        for name, values in run["vectors"].items():
            self.sums[name] = self.sums.get(name, 0) + np.array(values)

    def _resources(self, limits: Mapping[str, Any], network: str, seconds: float) -> dict[str, Any]:
        """For each kind: the share of its capacity in use, and that of its busiest member."""
        sums = self.sums
        capacity = np.array(limits["capacity_hz"])
        kinds = {
            "band": (
                np.array([max(sums["hertz_seconds"].sum(), 0)]),
                np.array([spectrum(limits)]),
            ),
            "edge servers": (sums["ap_cycles"], capacity),
        }
        if network == "pooled":
            kinds["edge servers"] = (
                sums["ap_cycles"].sum(keepdims=True),
                capacity.sum(keepdims=True),
            )
        if limits["cloud"]:
            kinds["cloud"] = sums["cloud_cycles"], np.array([limits["cloud"]["capacity"]])
        wires = Wires(limits)
        for kind in dict.fromkeys(wires.kind[wires.rate > 0]):
            kinds[kind] = sums["wire_bits"][wires.kind == kind], wires.rate[wires.kind == kind]
        return {
            "resource": list(kinds),
            "mean_use": [used.sum() / (rate.sum() * seconds) for used, rate in kinds.values()],
            "busiest_use": [(used / rate).max() / seconds for used, rate in kinds.values()],
        }

    def _delays_by_class(self) -> dict[str, Any]:
        sums = dict(zip(_BY_CLASS, np.transpose(self.by_class, (1, 2, 0)), strict=True))
        rows = []
        for n, on_time in enumerate(sums["on_time"]):
            runs = {
                "tasks": sum(sums[status][n] for status in STATUSES),
                "on_time": on_time,
                LATENCY.column: sums["latency_s"][n] / np.maximum(on_time, 1),
                "cost_j": sums["energy_j"][n] + sums["delay_cost_j"][n],
            }
            tail = _tail([drop[n] for drop in self.latencies])
            rows.append(
                {"cost_j": runs["cost_j"].sum(), **estimated((LATENCY, COST), runs), **tail}
            )
        return {name: [row[name] for row in rows] for name in rows[0]}

    def details(
        self, limits: Mapping[str, Any], network: str
    ) -> Iterator[tuple[str, Mapping[str, Any]]]:
        sums = self.sums
        edges = time_edges(limits)
        drops = len(self.rows)
        capacity = np.array(limits["capacity_hz"])
        spans = drops * np.diff(edges)
        yield from self.samples.items()
        for name, (counts, totals) in self.series.items():
            filled = np.flatnonzero(counts)
            times = time_edges(limits, logged.SERIES_BINS)[filled]
            means = totals[filled] / counts[filled]
            yield "series", {"name": [name] * len(filled), "time_s": times, "mean": means}
        for name, curve in self.curves.items():
            points = logged.drawn(curve, drops)
            yield "curves", {"name": [name] * len(points["step"]), **points}
        for side in limits["batteries"]:
            filled = np.flatnonzero(readings := sums[f"{side}_readings"])
            charge = sums[f"{side}_charge_j"][filled] / readings[filled]
            yield "charges", {"kind": [side] * len(filled), "time_s": edges[filled], "mean": charge}
        causes = sorted(self.causes)
        yield (
            "causes",
            {
                "status": [key.split()[0] for key in causes],
                "cause": [key.split()[1] for key in causes],
                "tasks": [self.causes[key] for key in causes],
            },
        )
        yield (
            "classes",
            {
                "task_class": limits["classes"],
                "tasks": sum(sums[status] for status in STATUSES),
                **{name: sums[name] for name in (*STATUSES, "energy_j")},
                **self._delays_by_class(),
            },
        )
        shares = np.arange(101) / 100
        pooled = merged([each for drop in self.latencies for each in drop])
        yield "latency", {"share": shares, "latency_s": quantiles(pooled, shares)}
        yield "places", {"place": PLACES, "bits": sums["place_bits"]}
        yield "resources", self._resources(limits, network, spans.sum())
        yield "latency_parts", dict(zip(LATENCY_PARTS, sums["latency_parts"][:, None], strict=True))
        waits = {"tasks": "waited", "failed": "waited_failed", "energy_j": "waited_energy_j"}
        yield "long_waits", {name: [sums[source].sum()] for name, source in waits.items()}
        yield "epoch_wait", {"wait_s": [sums["first_wait_s"].sum()]}
        filled = np.flatnonzero(sums["sinr_bits"])
        yield "sinr", {"sinr_db": SINR_DB[filled], "bits": sums["sinr_bits"][filled]}
        filled = np.flatnonzero(sums["slack"])
        yield (
            "slack",
            {
                "slack_from": filled / SLACK_BINS,
                "slack_to": (filled + 1) / SLACK_BINS,
                "tasks": sums["slack"][filled],
            },
        )
        yield (
            "servers",
            {
                "ap": range(len(capacity)),
                "cpu_use": sums["ap_cycles"] / (capacity * spans.sum()),
                "name": limits["names"].get("access_points", [""] * len(capacity)),
            },
        )
        yield (
            "over_time",
            {
                "start_s": edges[:-1],
                "end_s": edges[1:],
                "tasks": sums["arrived"],
                "on_time": sums["arrived_on_time"],
                "band_use": np.maximum(sums["hertz_seconds"], 0) / (spectrum(limits) * spans),
                "cpu_use": np.maximum(sums["cycles"], 0) / (capacity.sum() * spans),
                "overlapping": sums["overlapping"],
                "under_way": np.maximum(sums["task_seconds"], 0).round(9) / spans,
            },
        )
