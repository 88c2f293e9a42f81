"""Five published studies, beside what their own code gives. The tests run them in short."""

import json
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from simulator import load_scenario, simulate
from simulator.study.plugins import load_plugin

from .measure import ROOT, Row

WARM_UP_S = 180  # that EdgeCloudSim leaves out


def reference(name: str) -> Any:
    path = ROOT / "tests" / "data" / "published" / f"{name}.json"
    return json.loads(path.read_bytes())["reference"]


def run(name: str, changes: dict[str, Any] | None) -> Any:
    load_plugin(ROOT / "examples" / f"{name}.py")
    with warnings.catch_warnings(action="ignore"):  # overload is meant
        return simulate(load_scenario(name, changes))


def lodco(changes: dict[str, Any] | None = None) -> Iterator[Row]:
    theirs = reference("lodco")["after_slot_1000"]
    summary = run("lodco", changes).summary.iloc[0]
    cost = summary.execution_cost
    target, width = theirs["cost_per_task_s"], theirs["cost_95_half_width_s"]
    measured = f"{cost * 1e6:.0f} µs, at {summary.energy_j / summary.tasks * 1e6:.1f} µJ"
    wanted = f"{target * 1e6:.0f} ± {width * 1e6:.0f} µs"
    yield Row("LODCO: cost of a task", measured, wanted, abs(cost - target) <= width)


def uav_ddpg() -> Iterator[Row]:
    """Their replays, step by step."""
    path = ROOT / "tests" / "data" / "published" / "uav_ddpg.json"
    for name, rows in json.loads(path.read_bytes())["inputs"]["replay"].items():
        x, y, bits, blocked, delay, battery = np.transpose(rows)
        steps = np.arange(len(rows))
        rule = {"chase-80": "chase", "drain": "dash"}.get(name, name)
        policy = {"name": "uav", "rule": rule, "share": 0.8 if name == "chase-80" else 1.0}
        trace = {"arrivals": "trace", "file": np.column_stack([20 * steps, steps, bits])}
        changes = {
            "replications": 1,
            "users.positions": np.column_stack([x, y]),
            "tasks": trace | {"deadline": 20},
            "access_points.battery.capacity": "200 kJ" if name == "drain" else "500 kJ",
            "policies": [policy | {"blocked": blocked.astype(int)}],
        }
        results = run("uav_ddpg", changes)
        ours = results.tasks.latency_s - 1.0, results.batteries.charge_j[1 : 1 + len(rows)]
        error = np.abs(np.divide(ours, (delay, battery)) - 1).max()
        yield Row(
            f"UAV-DDPG: delay and battery under {name}",
            f"within {error:.0e}",
            "1e-6",
            error <= 1e-6,
        )


def jtora() -> Iterator[Row]:
    theirs = reference("jtora")
    results = run("jtora", None)
    tasks, utility = results.tasks, results.summary.utility.item()
    target = theirs["utility"][0]
    yield Row(
        "JTORA: utility", f"{utility:.4f}", f"{target:.4f} ± 0.005", abs(utility - target) <= 5e-3
    )
    uploads = np.array(theirs["upload_s"], float)
    error = np.nanmax(abs(tasks.upload_s / uploads - 1))
    same_users = ((tasks.upload_s == 0) == np.isnan(uploads)).all()
    yield Row("JTORA: upload times", f"within {error:.1%}", "3%", error <= 0.03 and same_users)


def _beside(work: str, ours: Any, theirs: Any, allowed: tuple[float, float]) -> Row:
    """Each pair is of the share that failed, and the mean latency."""
    measured, target = (f"{share:.1%} failed, {seconds:.3f} s" for share, seconds in (ours, theirs))
    met = abs(ours[0] - theirs[0]) <= allowed[0] and abs(ours[1] / theirs[1] - 1) <= allowed[1]
    return Row(
        work, measured, f"{target}, to {100 * allowed[0]:.0f} points and {allowed[1]:.0%}", met
    )


def qeco(changes: dict[str, Any] | None = None) -> Iterator[Row]:
    for _, row in run("qeco", changes).summary.iterrows():
        theirs = reference("qeco")[f"{row['users.count']}-{row.policy}"]
        yield _beside(
            f"QECO: {row.policy}, {row['users.count']} users",
            (1 - row.compliance, row.mean_latency_s),
            (theirs["drop_ratio"], theirs["delay_finished_s"]),
            (0.03, 0.05),
        )


def edgecloudsim(changes: dict[str, Any] | None = None) -> Iterator[Row]:
    two = [
        {"name": "tiers", "label": "single_tier"},
        {"name": "tiers", "label": "two_tier", "cloud": True},
    ]
    tasks = run("edgecloudsim", {"policies": two} | (changes or {})).tasks
    tasks = tasks[(tasks.arrival_s >= WARM_UP_S) & (tasks.status != "unfinished")]
    for users, rows in tasks.groupby("users.count"):
        ours = {}
        for policy, own in rows.groupby("policy"):
            theirs = reference("edgecloudsim")[f"{policy}-{users}"]
            ours[policy] = (own.status != "on_time").mean(), own.latency_s.mean()
            target = theirs["failed_percent"] / 100, theirs["service_time_s"]
            yield _beside(
                f"EdgeCloudSim: {policy}, {users} users", ours[policy], target, (0.04, 0.2)
            )
        ahead = bool(np.all(np.less_equal(ours["two_tier"], ours["single_tier"])))
        measured = "two tiers" if ahead else "not two tiers"
        yield Row(f"EdgeCloudSim: ahead on both, {users} users", measured, "two tiers", ahead)


def everything() -> Iterator[Row]:
    for study in (lodco, jtora, qeco, edgecloudsim, uav_ddpg):
        yield from study()
