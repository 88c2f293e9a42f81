"""More of a resource never hurts, and a tiny disturbance changes little, under any planner."""

import copy

import pytest

from benchmarks.networks import live_network
from simulator.registry.catalogue import BUILT_IN
from tests.support.features import QUICK
from tests.support.invariants import run_quietly

MUCH, LITTLE = 1.6, 1.25  # factors on the energy
SCHEDULERS = ["scheduled", "scheduled-binary", "nearest", "fastest"]
PAPERS = [name for name, each in BUILT_IN.items() if each.family == "allocation"]


def _each_class(key, change):
    def apply(scenario):
        for each in scenario["tasks"]:
            each[key] = change(each)

    return apply


def _doubled(section, key):
    return lambda scenario: scenario[section].update({key: 2 * scenario[section][key]})


def _set(section, **keys):
    return lambda scenario: scenario[section].update(keys)


MORE = {
    "cap": _set("users", max_power="none"),
    "band": _doubled("radio", "bandwidth"),
    "cpu": _doubled("access_points", "capacity"),
    "deadline": _each_class("deadline", lambda each: 1.5 * each["deadline"]),
}
TINY = {
    "error": _each_class("cycles_error", lambda _: 1e-4),
    "speed": _set("users", mobility={"speed": 1e-3, "step": 1e-3}),
    "fading": _set("radio", fading={"model": "rician", "k_factor": "80 dB"}),
}


def network(seed, policy):
    scenario = live_network(seed, 16) | {"policies": [{"name": policy, **QUICK.get(policy, {})}]}
    if seed % 4 == 1:
        scenario["radio"]["reuse"] = 2
    if seed % 4 == 2:
        scenario["backhaul"] = {"rate": 1e9}
    if seed % 3 == 0:
        scenario["users"]["mobility"] = {"speed": 1.4}
    if policy == "partial":
        scenario["users"]["device"] = {"cpu": 1e9}
    if policy in PAPERS:  # they end exactly at the deadline, so they need the user's guards
        scenario["radio"]["fade_margin"] = 3 if seed % 3 == 0 else 0.1
        _each_class("deadline_margin", lambda each: 0.02 * each["deadline"])(scenario)
    return scenario


def tasks_after(scenario, change):
    scenario = copy.deepcopy(scenario)
    change(scenario)
    return run_quietly(scenario)[0].tasks


def energy_ratio(after, before, policy):
    """Of what the policy minimises, or 1 if it did other work.

    The paper's policies admit a task at the first epoch at which it fits, whatever that costs. So
    for them, a task that was admitted at another epoch is other work.
    """
    if not after.status.equals(before.status):
        return 1.0
    if policy not in PAPERS:
        return after.energy_j.sum() / before.energy_j.sum()
    if not after.wait_s.round(9).equals(before.wait_s.round(9)):
        return 1.0
    return (after.radiated_j + after.local_j).sum() / (before.radiated_j + before.local_j).sum()


def deep_marks(case):
    """In these the energy rises 2.6 to 3.2 times, for a reason that is the policy's own."""
    known = {
        (27, "iterative"): "with later deadlines, earlier tasks hold what later ones need",
        (47, "binary"): "it allots each epoch with no thought of the next",
        (35, "fastest"): "it places by delay, whatever that costs",
    }
    if case in known:
        return [pytest.mark.deep, pytest.mark.xfail(reason=known[case], strict=True)]
    return [pytest.mark.deep]


def cases(seeds):
    """The policies take turns."""
    for seed in seeds:
        yield seed, SCHEDULERS[(seed + seed // 4) % len(SCHEDULERS)]
        yield seed, PAPERS[seed % len(PAPERS)]


@pytest.mark.parametrize(
    ("seed", "policy"),
    [
        *cases(range(9)),
        *(pytest.param(*each, marks=deep_marks(each)) for each in cases(range(9, 60))),
    ],
)
def test_more_never_hurts_and_a_tiny_disturbance_changes_little(seed, policy):
    scenario = network(seed, policy)
    before = run_quietly(scenario)[0].tasks
    served = (before.status == "on_time").sum()
    for name, change in MORE.items():
        after = tasks_after(scenario, change)
        assert (after.status == "on_time").sum() >= served - 2, name
        assert energy_ratio(after, before, policy) <= MUCH, name
    if "mobility" not in scenario["users"]:  # a walk can use up every guard
        for name, change in TINY.items():
            after = tasks_after(scenario, change)
            assert abs((after.status == "on_time").sum() - served) <= 1, name
            assert 1 / LITTLE <= energy_ratio(after, before, policy) <= LITTLE, name
