"""Advice that names a key and a value cures what it is about, and leaves the traffic alone."""

import re

import pytest
import yaml

from simulator import ScenarioError
from simulator.scenario.loader import read_scenario
from tests.support.runs import RUNS, run, said

TRAFFIC = ["user", "task_class", "arrival_s", "bits", "deadline_s"]
MIXED = RUNS / "epoch-advice-multiplies-traffic.yaml"


def test_the_warning_on_a_long_epoch_keeps_the_period():
    (warning,) = read_scenario(MIXED, {}).warnings
    epoch, period, name = re.search(
        r"'epoch: (.*?)', and 'period: (.*?)' for class '(.*?)'", warning
    ).groups()
    changes = {"epoch": epoch, f"tasks.{name}.period": period}
    assert not read_scenario(MIXED, changes).warnings
    assert run(MIXED, **changes).tasks[TRAFFIC].equals(run(MIXED).tasks[TRAFFIC])


def test_the_finding_on_a_long_epoch_keeps_the_period():
    keys = {"tasks.a.size": 1e4, "tasks.b.size": 1.5e6, "replications": 5}
    before = run(MIXED, **keys)
    period = re.search("tenth of the deadline, and give .* 'period: (.*?)'", said(before))[1]
    after = run(MIXED, epoch=0.05, tasks__a__period=period, **keys)
    assert "Waiting for" not in said(after) and after.tasks[TRAFFIC].equals(before.tasks[TRAFFIC])


@pytest.mark.parametrize(
    ("scenario", "advice"),
    [
        ({"users": {"count": 24, "max_power": "none"}}, r"Set (users.max_power) to (23 dBm)"),
        ({"users": {"mobility": {"speed": 20}}}, r"or (radio.power_control): (adaptive)"),
    ],
)
def test_advice_after_a_run(scenario, advice):
    before = run(scenario, duration=0.5, policies="optimal")
    key, value = re.search(advice, said(before)).groups()
    after = run(scenario, duration=0.5, policies="optimal", **{key: value})
    assert not re.search(advice, said(after)) and after.tasks[TRAFFIC].equals(before.tasks[TRAFFIC])


@pytest.mark.parametrize(
    "scenario",
    [
        {"service": "first-come", "policies": "nearest", "users": {"max_power": "none"}},
        {"epoch": "none"},
        {"policies": "cloud"},
        {"policies": "local"},
        {"access_points": {"channel": [0, 1, 2, 0]}},
    ],
)
def test_advice_before_a_run_can_be_pasted(scenario):
    try:
        (text,) = read_scenario(scenario, {}).warnings
    except ScenarioError as error:
        text = str(error)
    pasted = yaml.safe_load(re.search("as in '(.*)'", text)[1])
    assert not read_scenario(scenario | pasted, {}).warnings


def test_a_rate_without_poisson_arrivals_leads_to_a_clean_run():
    scenario = {"tasks": {"arrivals": "periodic", "rate": 1}}
    (warning,) = read_scenario(scenario, {}).warnings
    changes = dict([re.search(r"set (tasks.arrivals)=(\w+)", warning).groups()])
    assert not read_scenario(scenario, changes).warnings
