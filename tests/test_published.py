"""Other people's results, in short. benchmarks/published.py has the full forms."""

import sys

import pytest

import mecsim
from benchmarks import published
from simulator.control.views import TaskView
from simulator.registry.policies import registered
from tests.support.closeness import approx
from tests.support.runs import ROOT

SHORT = {
    "lodco": [],
    "jtora": [],
    "uav_ddpg": [],
    "qeco": [{"replications": 6}],
    "edgecloudsim": [{"replications": 1, "sweep": {"users.count": [500]}}],
}


@pytest.mark.parametrize(
    "study",
    ["lodco", "jtora", "uav_ddpg", "qeco", pytest.param("edgecloudsim", marks=pytest.mark.deep)],
)
def test_we_get_their_numbers(study):
    rows = list(getattr(published, study)(*SHORT[study]))
    assert rows and all(row.met for row in rows), rows


@pytest.mark.parametrize("case", published.reference("lodco")["single_decisions"])
def test_lodco_decides_as_its_own_code_does(case):
    series = published.run("lodco", {"replications": 1, "duration": 0.1, "warmup": 0}).series
    assert set(series.name) == {"battery_j"}
    agent = registered["lodco"](mecsim.start("lodco").network)
    agent.battery = case["battery_j"]
    order = agent.best(TaskView(0, 0, 0.0, 1000, 737.5, 2e-3), case["gain"])
    kind = {"local": mecsim.Compute, "edge": mecsim.Send, "drop": mecsim.Drop}[case["mode"]]
    assert isinstance(order, kind)
    for ours, theirs in (("cpu", "cpu_hz"), ("power", "power_w")):
        if theirs in case:
            assert getattr(order, ours) == approx(case[theirs], rel=1e-8)


def test_agents_train_and_then_run_beside_the_rules(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    import train_users

    results = train_users.compare(5, generations=1, population=3, drops=2)
    del sys.modules["train_users"], sys.modules["qeco"]
    assert list(results.summary.policy) == ["agents", "local", "random", "edge", "fastest"]
    assert results.summary.tasks.nunique() == 1
