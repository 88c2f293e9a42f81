"""What must hold of every run, whatever its scenario."""

import warnings

import numpy as np

import analysis
from simulator import complete, load_scenario, register_metric, register_policy, simulate
from simulator.registry.catalogue import BUILT_IN

from .controllers import Erratic

# By cause: what makes its resource ample.
AMPLE = {
    "cpu": {"access_points.capacity": 1e18, "cloud.capacity": 1e18},
    "power_cap": {"users.max_power": "1e9 W"},
    "band": {"radio.bandwidth": 1e13},
    "power_overflow": {"radio.bandwidth": 1e13},
    "backhaul": {"backhaul.rate": 1e16, "backhaul.latency": 0},
    "cloud_link": {"cloud.rate": 1e16, "cloud.latency": 0},
    "downlink": {"radio.downlink": 1e16},
    "device": {"users.device.cpu": 1e18},
    "interference": {"radio.reuse": "none"},
}


class Dice:
    """A user's placer. `answers` has each task's AP, and when that was asked for."""

    answers = {}

    def __init__(self, seed):
        self.draws = np.random.default_rng(seed)
        self.answers.clear()

    def place(self, task, network):
        self.answers[task.number] = int(self.draws.integers(network.aps)), network.time
        return self.answers[task.number][0]


def run_quietly(scenario, changes=None):
    """With the users' policies that the table of features names. Also returns its one point."""
    register_policy("own-function", lambda problem: complete(problem, problem.gain.argmax(1)))
    register_policy("own-placer", Dice)
    register_policy("own-controller", Erratic)
    register_metric("own-metric", lambda run: (-run.links.energy_j.sum(), len(run.tasks)))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        loaded = load_scenario(scenario, changes)
    return simulate(loaded), loaded.points[0]


def check_run(scenario):
    """Returns the results."""
    results, point = run_quietly(scenario)
    verdict = analysis.audit(results)
    assert verdict.passed, verdict
    if point.settings.hindsight:
        assert (results.runs.hindsight_j <= results.runs.energy_j * (1 + 1e-9)).all()
    if results.meta["metrics"]:
        _check_metrics(point, results)
    for policy in results.meta["policies"]:
        tasks = results.tasks[results.tasks.policy == policy["label"]]
        controlled = policy["family"] == "controller"
        queued = policy["family"] == "placer" and point.settings.service == "first-come"
        queued |= controlled
        impossible = set(tasks.cause) - possible_causes(point, policy, queued)
        assert not impossible, (policy["label"], impossible)
        if queued:  # nothing is turned away for lack of room
            turned_away = set(tasks.cause[tasks.status == "rejected"])
            assert turned_away <= (
                {"declined"} if controlled else {"expired", "outage", "unreachable"}
            )
        elif knows_all(point):
            _check_plans_come_true(point, policy, tasks)
        if policy["name"] == "own-placer":
            _check_places(point, results.links)
    return results


def _check_metrics(point, results):
    (row,) = results.runs.to_dict("records")
    tasks = results.tasks[results.tasks.arrival_s >= point.settings.warmup]
    assert row["tasks"] == row["own-metric_count"] == len(tasks)
    np.testing.assert_allclose([row["energy_j"], -row["own-metric_total"]], tasks.energy_j.sum())
    bits = row["throughput"] * (point.settings.duration - point.settings.warmup)
    assert (bits > 0) >= (row["served_bits"] > 0) and bits <= results.tasks.bits.sum() * (1 + 1e-9)


def knows_all(point):
    settings = point.settings
    errs = any(each.cycles_error for each in settings.tasks)
    return not (point.gains_vary or errs or settings.outages)


def _check_plans_come_true(point, policy, tasks):
    assert not (tasks.status == "missed").any(), policy["label"]
    if not (point.settings.radio.fade_margin or point.settings.radio.reuse):
        np.testing.assert_allclose(tasks.radiated_j, tasks.planned_energy_j, rtol=1e-7)


def _check_places(point, links):
    for link in links.drop_duplicates("task").itertuples():
        ap, asked = Dice.answers[link.task]
        # The scheduler places a task itself if its AP fails, or its link goes, before its turn.
        failed = any(
            each.ap in (ap, link.ap) and asked <= each.start <= link.upload_start_s + 1e-9
            for each in point.settings.outages
        )
        routed = point.settings.backhaul and point.settings.outages
        moved = failed or routed or (point.may_lack_links and point.gains_vary)
        assert link.server == ap or moved, link.task


def possible_causes(point, policy, queued):
    """Those whose resource the policy uses, and whose effect the scenario has."""
    settings, ours = point.settings, BUILT_IN.get(policy["name"])
    roams = not ours.own_routes if ours else policy["family"] != "allocation"
    to_cloud = policy["family"] != "placer" or policy["name"] in ("cloud", "fastest")
    errs = any(each.cycles_error for each in settings.tasks)
    capped, reuse = bool(settings.users.max_power), settings.radio.reuse or np.inf
    uses_device = policy["family"] != "allocation" and point.devices["cpu"].any()
    sends = policy["name"] != "local"
    possible = {
        "": True,
        "expired": settings.epoch or policy["family"] == "controller",
        "declined": policy["family"] == "controller",
        "cpu": sends,
        "power_cap": sends and capped and not queued,
        "band": sends and capped and not queued,
        "power_overflow": sends and not capped,
        "outage": sends and (settings.outages or point.ap_batteries),
        "unreachable": sends and point.may_lack_links,
        "channel": sends and (point.gains_vary or (point.may_lack_links and not ours and queued)),
        "cycles": errs,
        "server_busy": not queued and not knows_all(point),
        "device": uses_device,
        "backhaul": sends and roams and settings.backhaul,
        # The scheduler places again what an outage has lost.
        "cloud_link": sends and roams and settings.cloud and (to_cloud or not knows_all(point)),
        "downlink": sends and settings.radio.downlink,
        "interference": sends and reuse < len(point.capacity),
        "battery": point.batteries,
        **dict.fromkeys(("user_queue", "slow_upload", "server_queue"), queued),
    }
    return {cause for cause, holds in possible.items() if holds}


def check_cures(scenario, results, most):
    """With its resource ample, no task is turned away for a cause. Tries the `most` common."""
    rejected = results.tasks.cause[results.tasks.status == "rejected"]
    for cause in rejected[rejected.isin(AMPLE)].value_counts().index[:most]:
        changes = {
            key: value
            for key, value in AMPLE[cause].items()
            if key != "cloud.capacity" or "cloud" in scenario
        }
        tasks = run_quietly(scenario, changes | {"hindsight": False})[0].tasks
        remains = cause in set(tasks.cause[tasks.status == "rejected"])
        if remains and cause == "power_cap":  # a fixed rule can need more than the highest cap
            free = {"users.max_power": "none", "service": "planned", "hindsight": False}
            assert run_quietly(scenario, free)[0].summary.peak_user_power_w.max() > 1e9
        else:
            assert not remains
