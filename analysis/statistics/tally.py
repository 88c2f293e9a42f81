"""Running totals of one run. They are all that the summary and the report need of its tables."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.store.files import (
    CLOUD,
    LOCAL,
    PARTS,
    Columns,
    end_of_run,
    flies,
    is_computed,
    run_out,
    time_allowed,
)

from . import latency
from .estimates import ratio
from .logged import SERIES_BINS, Logged, added_in_turn
from .overlaps import grace, running_sums
from .spans import spans_of
from .warmup import is_counted, measured_seconds
from .wires import Wires, is_wired

SPLIT_BELOW = 0.999
HANDSET_WATTS = 10 ** (23 / 10 - 3)
LONG_WAIT = 0.5  # of the deadline, spent waiting for the first epoch
SLACK_BINS = 50
TIME_BINS = 50
SINR_DB = np.arange(-60, 81)  # where each bin starts; the first and the last are open
SNAPSHOT_TASKS, LANE_TASKS = 3000, 40
MAPPED_LEGS = 2000
LATENCY_PARTS = ("wait_s", "upload_s", "queue_s", "compute_s", "transfer_s")
PLACES = ("device", "own edge", "other edge", "cloud")
SPLITS = ("radio_split_tasks", "server_split_tasks")
STATUSES = ("on_time", "missed", "rejected", "unfinished")


def spectrum(limits: Mapping[str, Any]) -> float:
    """The hertz that all the APs together can hand out."""
    reuse = limits["reuse"]
    return limits["bandwidth_hz"] * (len(limits["capacity_hz"]) / reuse if reuse else 1)


def time_edges(limits: Mapping[str, Any], bins: int = TIME_BINS) -> Any:
    """Whole epochs to a bin, so that periodic arrivals do not beat against the bins."""
    duration, epoch = limits["duration_s"], limits["epoch_s"]
    width = duration / bins
    width = epoch * math.ceil(width / epoch - 1e-9) if epoch else width
    return np.minimum(
        width * np.arange(max(math.ceil(duration / width - 1e-9), 1) + 1), max(duration, width)
    )


def _integrals(edges: Any, start: Any, end: Any, level: Any) -> Any:
    """∫ level dt over each bin, for intervals of constant level."""
    times, steps = np.concatenate([start, end]), np.concatenate([level, -level])
    bins = edges.searchsorted(times, "right") - 1
    inside = bins < len(edges) - 1
    bins = bins[inside]
    times = times[inside]
    steps = steps[inside]
    entering = np.bincount(bins, steps, len(edges) - 1)
    partial = np.bincount(bins, steps * (edges[bins + 1] - times), len(edges) - 1)
    return partial + (entering.cumsum() - entering) * np.diff(edges)


def _over_handset(sent: Columns) -> int:
    """How many tasks' links together ever passed a handset's power."""
    if (
        np.bincount(sent["task"] - sent["task"][:1].sum(), sent["power_w"], 1).max()
        <= HANDSET_WATTS
    ):
        return 0
    end = sent["end_s"] - grace(sent["end_s"])
    level = np.minimum(sent["power_w"] / HANDSET_WATTS, 2.0) * (sent["start_s"] < end)
    task, _, sums = running_sums(sent["task"], sent["start_s"], end, level)
    return len(np.unique(task[sums > 1 + 1e-8]))


def wait_for_epoch(arrival: Any, epoch: float) -> Any:
    """From arrival to the first allocation that can see the task."""
    return np.maximum(_first_epoch(arrival, epoch) - arrival, 0.0)


def _first_epoch(arrival: Any, epoch: float) -> Any:
    return np.ceil(arrival / epoch - 1e-6) * epoch if epoch else np.round(arrival, 9)


class Tally:
    def __init__(self, limits: Mapping[str, Any], snapshot: bool) -> None:
        self.limits = limits
        self.edges = time_edges(limits)
        self.sums: dict[str, Any] = {}
        self.causes: Counter[str] = Counter()
        self.epoch, self.busy_until = -1.0, np.zeros(2)  # see `_overlapping`
        self.latencies = [latency.EMPTY] * len(limits["classes"])
        self.wires = Wires(limits) if is_wired(limits) else None
        self.logged = Logged(time_edges(limits, SERIES_BINS))
        self.flight_j = 0.0
        self.legs: list[Columns] | None = [] if snapshot else None
        self.run_out: dict[int, float] = {}  # by AP
        self.wants_snapshot = snapshot
        self.snapshot: dict[str, dict[str, list[Any]]] = {}

    def _add(self, **amounts: Any) -> None:
        for name, amount in amounts.items():
            self.sums[name] = self.sums.get(name, 0) + amount

    def add(self, rows: Mapping[str, Columns], counted: Mapping[str, Columns]) -> None:
        """`counted` is without the warm-up, which only the figures over time show."""
        tasks, links = rows["tasks"], rows["links"]
        self._add_over_time(tasks, links, rows["transmissions"], rows["computations"])
        self._add_wires(links, rows["computations"], rows["transfers"])
        self._add_epochs(rows["epochs"])
        self._add_charges(rows["batteries"])
        self._add_moves(rows["moves"])
        self._add_tasks(counted["tasks"], counted["links"], counted["transmissions"])
        self._add(warmup_tasks=len(tasks["task"]) - len(counted["tasks"]["task"]))
        if "series" in rows:
            self.logged.add(rows["series"], is_counted(rows["series"]["time_s"], self.limits))
        if self.wants_snapshot and len(tasks["task"]):
            self.wants_snapshot = False
            self._take_snapshot(rows)

    def _add_epochs(self, epochs: Columns) -> None:
        self._add(
            allocations=np.count_nonzero(epochs["tasks"]),
            unconverged=np.count_nonzero(~epochs["converged"]),
            allocated_j=epochs["planned_energy_j"].sum(),
            lower_bound_j=epochs["lower_bound_j"].sum(),
        )

    def _add_moves(self, legs: Columns) -> None:
        if self.limits["moving_aps"]:
            counted = legs["end_s"] - np.maximum(legs["start_s"], self.limits["warmup_s"])
            self.flight_j = added_in_turn(self.flight_j, legs["power_w"] * np.maximum(counted, 0.0))
            if self.legs is not None:
                self.legs.append(legs)

    def paths(self) -> dict[str, dict[str, list[Any]]]:
        """For the map: the corners of each AP's path, as many as it can show."""
        if not self.legs:
            return {}
        legs = {name: np.concatenate([each[name] for each in self.legs]) for name in self.legs[0]}
        order = legs["ap"].argsort(kind="stable")
        is_last = np.diff(legs["ap"][order], append=-1) != 0
        is_kept = (np.diff(legs["ap"][order], prepend=-1) != 0) | (
            np.arange(len(order)) % (len(order) // MAPPED_LEGS + 1) == 0
        )
        corners = [
            [legs[name][order[rows]] for name in ("ap", time, f"{end}_x_m", f"{end}_y_m")]
            for rows, time, end in ((is_kept, "start_s", "from"), (is_last, "end_s", "to"))
        ]
        ap, *rest = np.hstack(corners)
        columns = dict(zip(("ap", "time_s", "x_m", "y_m"), (ap.astype(int), *rest), strict=True))
        return {
            "first_moves": {
                name: each[ap.argsort(kind="stable")].tolist() for name, each in columns.items()
            }
        }

    def _idle_j(self) -> float:
        """A server whose battery has run out draws no more."""
        limits = self.limits
        joules = limits["idle_power_w"] * measured_seconds(limits)
        for ap, time in self.run_out.items():
            watts = np.broadcast_to(limits["idle_powers_w"], len(limits["capacity_hz"])).item(ap)
            joules -= watts * max(limits["duration_s"] - max(time, limits["warmup_s"]), 0.0)
        return float(joules)

    def _add_charges(self, rows: Columns) -> None:
        """A reading counts for the bin at whose start, or in which, it was taken."""
        is_regular = np.ones(len(rows["ap"]), bool)
        for ap in run_out(rows).keys() - self.run_out.keys():  # that moment has a row of its own
            is_regular[((rows["ap"] == ap) & (rows["charge_j"] == 0)).argmax()] = False
        self.run_out = run_out(rows) | self.run_out
        bins = self.edges.searchsorted(rows["time_s"] + 1e-9, "right") - 1
        for side in self.limits["batteries"]:
            own = (rows[side] >= 0) & is_regular & (bins < len(self.edges) - 1)
            for name, values in ("charge_j", rows["charge_j"][own]), ("readings", None):
                self._add(**{f"{side}_{name}": np.bincount(bins[own], values, len(self.edges) - 1)})

    def _add_tasks(self, tasks: Columns, links: Columns, sent: Columns) -> None:
        on_time = tasks["status"] == "on_time"
        slack = 1.0 - tasks["latency_s"][on_time] / tasks["deadline_s"][on_time]
        slack_bins = np.clip(np.nan_to_num(slack) * SLACK_BINS, 0, SLACK_BINS - 1).astype(int)
        self._add_by_class(tasks, on_time)
        split = tasks["largest_share"][on_time & (tasks["largest_share"] < SPLIT_BELOW)]
        owner = tasks["task"].searchsorted(links["task"])
        served = on_time[owner] & (links["outcome"] == "done") & is_computed(links)
        wasted = (tasks["cause"] != "")[owner] | (links["outcome"] == "lost")
        self._add(
            **{name: tasks[name].sum() for name in PARTS},
            served_bits=links["bits"][served].sum(),
            local_bits=links["bits"][served & (links["ap"] < 0)].sum(),
            over_handset_tasks=_over_handset(sent),
            planned_energy_j=tasks["planned_energy_j"].sum(),
            wasted_energy_j=links["energy_j"][wasted].sum(),
            split_tasks=len(split),
            split_shares=split.sum(),
            slack=np.bincount(slack_bins, None, SLACK_BINS),
        )
        decibels = 10 * np.log10(np.fmax(sent["sinr"], 1e-300)) + 1e-6
        bins = np.maximum(SINR_DB.searchsorted(decibels, "right") - 1, 0)
        self._add(
            sinr_bits=np.bincount(bins, sent["bits"] * (sent["bandwidth_hz"] > 0), len(SINR_DB))
        )
        self._add_routes(tasks, on_time, links, served)

    def _add_routes(self, tasks: Columns, on_time: Any, links: Columns, served: Any) -> None:
        split = on_time & (tasks["largest_share"] < SPLIT_BELOW)
        ap = links["ap"]
        server = links["server"]
        place = np.where(ap == LOCAL, 0, np.where(server == CLOUD, 3, 1 + (server != ap)))
        self._add(
            radio_split_tasks=np.count_nonzero(split & (tasks["aps"] > 1)),
            server_split_tasks=np.count_nonzero(split & (tasks["servers"] > 1)),
            place_bits=np.bincount(place[served], links["bits"][served], len(PLACES)),
        )

    def _add_wires(self, links: Columns, ran: Columns, moved: Columns) -> None:
        if self.wires:
            end = self.edges[-1]
            in_cloud = links["server"][links["link"].searchsorted(ran["link"])] == CLOUD
            spans = [
                np.minimum(each["end_s"], end) - np.minimum(each["start_s"], end)
                for each in (ran, moved)
            ]
            wire = self.wires.of(links, links["link"].searchsorted(moved["link"]), moved["stage"])
            self._add(
                cloud_cycles=np.array([(ran["cpu_hz"] * spans[0])[in_cloud].sum()]),
                wire_bits=np.bincount(wire, moved["rate_bps"] * spans[1], len(self.wires.rate)),
            )

    def _add_by_class(self, tasks: Columns, on_time: Any) -> None:
        failed = tasks["cause"] != ""
        self.causes.update(tasks["status"][failed] + " " + tasks["cause"][failed])
        members = np.array([tasks["task_class"] == name for name in self.limits["classes"]])
        masks = [tasks["status"] == name for name in STATUSES]
        first_wait = wait_for_epoch(tasks["arrival_s"], self.limits["epoch_s"])
        waited = members & (first_wait > LONG_WAIT * tasks["deadline_s"])
        self._add(
            **{name: (members & mask).sum(1) for name, mask in zip(STATUSES, masks, strict=True)},
            waited=waited.sum(1),
            waited_failed=(waited & failed).sum(1),
            waited_energy_j=(waited * tasks["energy_j"]).sum(1),
            first_wait_s=(members & on_time) @ first_wait,
            energy_j=(members * tasks["energy_j"]).sum(1),
        )
        self._add_latencies(tasks, on_time, members)

    def _add_latencies(self, tasks: Columns, on_time: Any, members: Any) -> None:
        served = members & on_time
        taken = np.where(on_time, tasks["latency_s"], time_allowed(tasks, self.limits))
        weights = np.array(self.limits["delay_weights"])
        self._add(
            latency_s=served @ taken,
            delay_cost_j=weights * (members @ taken),
            latency_parts=np.array([tasks[name][on_time].sum() for name in LATENCY_PARTS]),
        )
        for n, own in enumerate(served):
            added = np.array([taken[own], np.ones(own.sum())])
            self.latencies[n] = latency.merged([self.latencies[n], added])

    def _add_over_time(self, tasks: Columns, links: Columns, sent: Columns, ran: Columns) -> None:
        edges = self.edges
        on_time = tasks["status"] == "on_time"
        arrived = np.minimum(
            edges.searchsorted(tasks["arrival_s"] + 1e-9, "right") - 1, len(edges) - 2
        )
        ap = links["server"][links["link"].searchsorted(ran["link"])]
        stayed = np.fmin(tasks["latency_s"], time_allowed(tasks, self.limits))
        left = tasks["arrival_s"] + stayed * (tasks["cause"] != "declined")
        start, end, rate = ran["start_s"], ran["end_s"], ran["cpu_hz"] * (ap >= 0)  # at the edge
        self._add(
            arrived=np.bincount(arrived, None, len(edges) - 1),
            overlapping=np.bincount(arrived[self._overlapping(tasks)], None, len(edges) - 1),
            arrived_on_time=np.bincount(arrived[on_time], None, len(edges) - 1),
            task_seconds=_integrals(
                edges, tasks["arrival_s"], left, 1.0 * (tasks["status"] != "rejected")
            ),
            hertz_seconds=_integrals(edges, sent["start_s"], sent["end_s"], sent["bandwidth_hz"]),
            cycles=_integrals(edges, start, end, rate),
            ap_cycles=np.bincount(
                np.maximum(ap, 0),
                rate * (np.minimum(end, edges[-1]) - np.minimum(start, edges[-1])),
                len(self.limits["capacity_hz"]),
            ),
        )

    def _overlapping(self, tasks: Columns) -> Any:
        """Which tasks were first planned while work of an earlier epoch was under way.

        `busy_until` is the latest end of the tasks before the last epoch seen, and of all so far.
        """
        arrival = tasks["arrival_s"]
        epoch = self.limits["epoch_s"]
        seen = _first_epoch(arrival, epoch)
        taken = np.fmin(tasks["latency_s"], time_allowed(tasks, self.limits))
        taken = taken * (tasks["status"] != "rejected")
        ends = np.maximum.accumulate(np.append(self.busy_until[1], arrival + taken))
        earlier = np.where(seen == self.epoch, self.busy_until[0], ends[seen.searchsorted(seen)])
        if len(seen):
            self.epoch = seen[-1]
            self.busy_until = np.array([earlier[-1], ends[-1]])
        return earlier > seen + 1e-6

    def _take_snapshot(self, rows: Mapping[str, Columns]) -> None:
        """The tasks of about one deadline from the start, for the map and the timeline."""
        tasks, links = rows["tasks"], rows["links"]
        spans = spans_of(rows, end_of_run(self.limits))
        in_lanes = spans["task"] < LANE_TASKS
        horizon = tasks["arrival_s"][0] + max(self.limits["epoch_s"], tasks["deadline_s"][0]) - 1e-9
        count = int(np.clip(tasks["arrival_s"].searchsorted(horizon), 1, SNAPSHOT_TASKS))
        shown = links["task"] < count
        self.snapshot = {
            "first_tasks": {name: column[:count].tolist() for name, column in tasks.items()},
            "first_links": {name: column[shown].tolist() for name, column in links.items()},
            "first_spans": {name: column[in_lanes].tolist() for name, column in spans.items()},
        }

    def run_row(self, generated: int) -> dict[str, Any]:
        """The measured columns of runs.csv."""
        total = {name: np.sum(amount).item() for name, amount in self.sums.items()}
        tasks = generated - total["warmup_tasks"]
        copied = (
            "warmup_tasks",
            "planned_energy_j",
            "wasted_energy_j",
            "split_tasks",
            "allocations",
            "unconverged",
            "allocated_j",
            "lower_bound_j",
        )
        return {
            "tasks": tasks,
            **{status: total[status] for status in STATUSES},
            "compliance": ratio(total["on_time"], tasks),
            "energy_j": total["energy_j"],
            "energy_per_task_j": ratio(total["energy_j"], total["on_time"]),
            **{name: total[name] for name in copied},
            "largest_share": ratio(total["split_shares"], total["split_tasks"]),
            "over_handset_tasks": total["over_handset_tasks"],
            **{name: float(total[name]) for name in (*PARTS, "served_bits", "local_bits")},
            "server_j": total["server_j"] + self._idle_j(),
            **({"flight_j": self.flight_j} if flies(self.limits) else {}),
            **({"aps_run_out": len(self.run_out)} if "ap" in self.limits["batteries"] else {}),
            "mean_latency_s": ratio(total["latency_s"], total["on_time"]),
            "p95_latency_s": float(latency.quantiles(latency.merged(self.latencies), 0.95)),
            "cost_j": float(total["energy_j"] + total["delay_cost_j"]),
            **{name: int(total[name]) for name in SPLITS},
        }

    def vectors(self) -> dict[str, list[float]]:
        """The totals by class, slack, time and AP, which add up over replications."""
        return {name: amount.tolist() for name, amount in self.sums.items() if np.ndim(amount)}
