"""No policy looks good for serving less, or for being run on few drops."""

import re

import pytest

import mecsim
from analysis import findings
from analysis.pages import tables
from simulator.cli import main
from tests.support.closeness import approx
from tests.support.runs import ONE_USER, run, said, traced, write

UP_TO = """import mecsim

@mecsim.register_policy("up-to")
class UpTo:
    def __init__(self, bits=1e99):
        self.bits = bits

    def decide(self, state):
        return [mecsim.Send(task, 0) for task in state.waiting if task.bits < self.bits]
"""
BOTH = [{"name": "up-to", "label": "all"}, {"name": "up-to", "label": "lazy", "bits": 1e6}]


def study(deadline="none", **changes):
    """Of four tasks, `lazy` sends the two small ones. The last is cut off by the end."""
    exec(UP_TO, {})
    rows = "0,0,1e5", "0.2,0,2e6", "0.4,0,1e5", "0.99,0,2e6"
    tasks = traced(*rows, header="time,user,size") | {"deadline": deadline}
    return run(ONE_USER | {"duration": 1, "tasks": tasks, "policies": BOTH}, **changes)


def test_the_share_served_is_of_all_tasks():
    results = study(replications=2)
    assert results.summary.compliance.tolist() == [0.75, 0.5]
    assert results.runs.compliance.tolist() == [0.75, 0.75, 0.5, 0.5]
    assert results.comparisons.compliance_difference[0] == -0.25
    assert results.comparisons.common_drops[0] == 0 == results.summary.complete_drops.sum()
    assert re.search(r"lazy +50.0%", repr(results)) and "lazy & 50.0" in results.to_latex().replace(
        "{*}", "*"
    )
    assert "lazy: 50.0% on time" in results.view().html


def test_an_unfinished_task_has_wasted_nothing():
    results = study()
    assert results.tasks.energy_j[3] == approx(0.2 * 0.01)
    assert results.summary.wasted_energy_j.tolist() == [0, 0]


def test_strict_counts_unfinished_tasks():
    write("s.yaml", "tasks: {deadline: none}\nduration: 1\npolicies: [{name: up-to, bits: 1}]")
    assert main(["s.yaml", "--plugin", write("up_to.py", UP_TO), "--strict", "--no-report"]) == 1


@pytest.mark.parametrize("deadline", ["none", 0.5])
@pytest.mark.parametrize("measure", ["latency", "cost"])
def test_serving_less_does_not_lead_the_headline(deadline, measure):
    headline = findings.headline(study(deadline, measure=measure))
    assert re.search(
        "the (mean latency|cost per task) was [^;]* under all. That leaves out lazy,", headline
    )


def test_nor_does_it_win_a_sweep():
    results = study(sweep={"radio.bandwidth": [1e7, 2e7]})
    assert "all had the least" in findings.headline(results)


def test_less_energy_for_less_work_is_called_that():
    mecsim.register_policy("few", type("Few", (), {"place": lambda _, t, n: None if t.user else 0}))
    keys = {"users": {"positions": [[50, 50], *[[90, 90]] * 5]}, "duration": 0.5}
    headline = findings.headline(run(keys, policies=["few", "optimal"]))
    assert "few spent" in headline and "but few served fewer" in headline


def test_a_policy_that_few_drops_cannot_rule_out_is_no_winner():
    keys = {"replications": 3, "duration": 0.5, "users": {"max_power": "none"}}
    results = run(keys, policies=["optimal", "fixed-spectrum"], sweep={"tasks.deadline": [0.5, 1]})
    assert results.summary.energy_j[1] > 50 * results.summary.energy_j[0]
    table = tables.winners_table(results)
    assert table.header[1:3] == ["Least energy per task", "Drops cannot rule out"]
    assert table.sections[0][1][0][1:3] == ["optimal", "fixed-spectrum"]
    assert "but the drops cannot rule out fixed-spectrum" in findings.headline(results)


@pytest.mark.parametrize(
    "tasks",
    [
        {"cycles_error": 0.01},
        {"cycles_error": 0.1},
        [
            {"name": "big", "cycles_error": 0.02},
            {"name": "small", "size": 1e5, "deadline": 0.1, "cycles_error": 0.05},
        ],
    ],
)
def test_the_margin_that_is_advised_for_misjudged_cycles_works(tasks):
    keys = {"replications": 3, "duration": 3, "tasks": tasks, "policies": "optimal"}
    before = run(keys)
    advised = dict(re.findall(r"(tasks\S*deadline_margin): ([\d.]+ ms)", said(before)))
    after = mecsim.simulate(mecsim.load_scenario(keys, advised))
    assert before.summary.compliance[0] < 0.7 and after.summary.compliance[0] > 0.99


@pytest.mark.parametrize(("users", "error"), [(8, 0.5), (24, 0.3)])
def test_no_margin_is_advised_that_the_servers_have_no_room_for(users, error):
    keys = {"replications": 3, "duration": 3, "users": {"count": users}}
    keys["tasks"] = {"cycles_error": error}
    before = run(keys, policies="optimal")
    assert "deadline_margin:" not in said(before) and "scheduled-binary" in said(before)
    after = run(keys, policies="scheduled-binary")
    assert after.summary.compliance[0] > before.summary.compliance[0] + 0.1


def test_tasks_with_no_deadline_have_no_slack_and_an_unfinished_one_is_explained(capsys):
    results = study()
    assert "slack" not in results.figures()
    results.save("out")
    assert main(["--explain", "out"]) == 0
    assert "still under way when the run ended" in capsys.readouterr().out


def test_a_change_in_the_share_on_time_is_at_most_all():
    keys = {"replications": 3, "duration": 0.5, "users": {"count": 1}}
    keys |= {"area": {"width": 3000, "height": 3000}}
    exec(UP_TO, {})
    row = run(keys, policies=["nearest", {"name": "up-to", "bits": 0}]).comparisons
    assert row.compliance_difference.between(-1, 1, inclusive="neither").all()
    assert row.compliance_difference_low.min() == -1
