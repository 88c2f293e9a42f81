"""Users' controllers: what they see, what their orders do, and what their mistakes are told."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import mecsim
from mecsim import Change, Compute, Drop, PolicyError, Send
from simulator.cli import main
from tests.support.cells import noise
from tests.support.closeness import approx
from tests.support.controllers import Erratic
from tests.support.runs import ONE_USER, ROOT, run, table_bytes, traced, write

HANDSET = {"positions": [[50, 0]], "max_power": "0.1 W", "device": {"cpu": 4e9}}
BUSY = {
    "duration": 1.5,
    "epoch": 0.05,
    "replications": 3,
    "users": {"max_power": "0.1 W", "device": {"cpu": 3e9, "circuit_power": "20 mW"}},
    "radio": {"fading": "rayleigh"},
    "tasks": {"arrivals": "poisson", "rate": 2, "cycles_error": 0.1},
    "outages": {"ap": 0, "start": 0.52, "end": 0.9},
}


def alone(**keys):
    keys["tasks"] = keys.get("tasks") or traced("0,0")
    return mecsim.start(ONE_USER | {"users": HANDSET, "epoch": 0.1, "duration": 1} | keys)


def to_the_end(stepped):
    while stepped.state is not None:
        stepped.step()
    return stepped.results()


def test_what_is_left_out_comes_from_the_network():
    stepped = alone()
    (task,) = stepped.state.waiting
    stepped.step([Compute(task, bits=5e5), None, Send(task, 0, bits=0), Send(task, np.int64(0))])
    local, sent = to_the_end(stepped).links.itertuples()
    upload = 1e6 / (1e7 * math.log2(1 + 0.1 / (noise(50) * 1e7)))
    assert (local.compute_end_s, local.energy_j) == approx((0.125, 1e-27 * 4e9**2 * 5e8))
    assert (sent.compute_end_s, sent.energy_j) == approx((upload + 0.04, 0.1 * upload))


def test_a_task_left_waiting_is_missed_and_a_dropped_one_frees_what_it_held():
    stepped = alone(tasks=traced("0,0", "0,0", "0,0", "0,0"))
    slow, behind, never, unwanted = stepped.state.waiting
    stepped.step([Send(slow, 0, bandwidth=1e3), Send(behind, 0), Drop(unwanted)])
    assert stepped.state.waiting == [never] and stepped.state.waiting[0].time_left == approx(0.4)
    assert [(each.task, each.stage) for each in stepped.state.running] == [
        (slow, "upload"),
        (behind, "upload"),
    ]
    stepped.step(Drop(slow))
    tasks = to_the_end(stepped).tasks
    assert tasks.status.tolist() == ["missed", "on_time", "missed", "rejected"]
    assert tasks.cause.tolist() == ["declined", "", "expired", "declined"]
    assert tasks.wait_s[1] == approx(0.1)


def test_it_is_called_at_every_epoch_or_else_at_every_event():
    for epoch, expected in ((0.25, [0, 0.25, 0.5, 0.75]), ("none", [0.1, 0.2, 0.475, 0.7])):
        stepped, times = alone(epoch=epoch, tasks=traced("0.1,0", "0.2,0")), []
        while stepped.state is not None:
            times.append(stepped.state.time)
            stepped.step([Compute(task) for task in stepped.state.waiting if task.number == 0])
        assert times == approx(expected)


def test_stepping_gives_a_studys_own_results_and_tells_all_that_was_spent():
    mecsim.register_policy("controller", Erratic)
    study = run(BUSY, policies="controller", hindsight=True)
    stepped = mecsim.start(mecsim.load_scenario(BUSY, {"hindsight": True}), replication=2)
    agent, spent, ended = Erratic(stepped.network, stepped.seed), 0, {}
    while stepped.state is not None:
        spent += stepped.state.spent
        ended |= {task.number: outcome.energy for task, outcome in stepped.state.ended}
        stepped.step(agent.decide(stepped.state))
    results = stepped.results()
    for name in ("tasks", "transmissions", "orders", "series", "runs"):
        own = getattr(study, name).query("replication == 2").reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(results, name), own, check_exact=True)
    tasks = results.tasks
    assert spent.tolist() == approx(np.bincount(tasks.user, tasks.energy_j, 8).tolist(), rel=1e-9)
    assert [ended[n] for n in tasks.task] == approx(tasks.energy_j.tolist(), rel=1e-9)
    assert mecsim.audit(results.save("out", report=False)).passed and main(["--view", "out"]) == 0


def test_spent_includes_work_under_way():
    stepped = alone()
    stepped.step(Send(stepped.state.waiting[0], 0, power=0.02, bandwidth=1e5))
    assert stepped.state.spent[0] == approx(0.002)
    stepped.step(Change(stepped.state.running[0], power=0))
    assert stepped.state.spent[0] == 0


@pytest.mark.parametrize(
    ("order", "words"),
    [
        (lambda task: Send(task, 0, power=1.1), r"Send\(task 0, ap=0, power=1.1\).*1.1 W.*0.1 W"),
        (lambda task: Send(task, 0, bandwidth=2e7), "20 MHz, which is more than the band's 10 MHz"),
        (lambda task: Send(task, 0, cpu=math.nan), "cpu is nan"),
        (lambda task: Send(task, 0, bits=-10), "bits is -10"),
        (lambda task: Send(task, -1), "ap is -1, but must be a whole number from 0 to 0"),
        (lambda task: Send(task, 0.0), "ap is 0.0"),
        (lambda task: Send(task, 0, server="cloud"), "has no cloud"),
        (lambda task: Send(task, 0, power="23 dBm"), "one number, in SI units"),
        (lambda task: Compute(task, cpu=5e9), "more than the device's 4 GHz"),
        (lambda task: [Compute(task), Compute(task, bits=1e6)], "more than the task's unsent 0"),
        (lambda task: [Drop(task), Compute(task)], "just been dropped"),
        (lambda task: Compute(task.number), "is no task"),
        (lambda task: Change(task, cpu=1e9), "is no subtask"),
        (lambda task: [[Compute(task)]], "yield from"),
        (lambda task: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_mistake_is_named_with_its_line(order, words):
    @mecsim.register_policy("mine")
    class Mine:
        def decide(self, state):
            return order(state.waiting[0])

    with pytest.raises(PolicyError, match=words) as caught:
        run(ONE_USER, users=HANDSET, policies="mine")
    assert re.search(r"'mine' failed at epoch 0.*test_controllers.py, line \d+", str(caught.value))


def test_a_refused_step_changes_nothing_and_an_old_state_is_refused():
    stepped = alone()
    state = stepped.state
    with pytest.raises(PolicyError):
        stepped.step([Compute(state.waiting[0], bits=1e6), Send(state.waiting[0], 7)])
    stepped.step(Send(state.waiting[0], 0))
    with pytest.raises(PolicyError, match="has moved on"):
        state.evaluate([])
    assert len(to_the_end(stepped).links) == 1


def test_it_runs_in_workers_with_options_and_its_series_is_saved_and_drawn():
    source = f"import sys; sys.path.append({str(ROOT)!r})\nimport mecsim\n"
    source += "from tests.support.controllers import Erratic\n"
    source += "@mecsim.register_policy('mine')\nclass Mine(Erratic):\n"
    source += "    def __init__(self, network, seed, v): super().__init__(network, seed + v)\n"
    keys = "duration: 1\nreplications: 2\npolicies: [{name: mine, v: 1}, optimal]\n"
    flags = [
        write("s.yaml", keys + "sweep: {policies.mine.v: [1, 2]}"),
        "--plugin",
        write("p.py", source),
    ]
    assert main([*flags, "--jobs", "2", "--out", "two", "--no-report"]) == 0
    assert main([*flags, "--set", "replications=1", "--out", "one", "--no-report"]) == 0
    assert main([*flags, "--jobs", "1", "--out", "one", "--extend", "--no-report"]) == 0
    assert table_bytes("one") == table_bytes("two")
    results = mecsim.load("two")
    assert list(results.series.columns[-4:]) == ["time_s", "name", "value", "step"]
    first = results.series.query("point == 0 and time_s < 1").groupby("time_s").value.mean()
    line, _at_second_point = results.figures()["series"].axes[0].lines
    assert line.get_ydata().tolist() == first.tolist()
