import re
import zipfile
from pathlib import Path

import pytest

import analysis
from analysis.pages.explain import explain
from simulator.cli import main
from tests.support.runs import ONE_USER, ROOT, run, write


def told(capsys, *flags, status=0):
    assert main(["--explain", "out", *flags]) == status
    said = capsys.readouterr()
    return said.out + said.err


def test_one_users_story_has_the_closed_form_numbers(capsys):
    run(ONE_USER, duration=0.5, policies="optimal").save("out", report=False)
    said = told(capsys)
    for fact in (
        "loss of 93.0 dB",
        "0.0000 to 0.4400 s: sent 1.5 Mbit to AP 0, on 10 MHz",
        "at 25 GHz",
        "9.21 µJ",
        "0.341 bit/s/Hz",
        "12% of all",
    ):
        assert fact in said


def test_a_failure_is_chosen_and_explained(capsys):
    keys = {
        "outages": {"ap": 0, "start": 0.6},
        "duration": 1.5,
        "policies": ["optimal", "scheduled"],
    }
    run(ONE_USER, **keys).save("out", report=False)
    said = told(capsys)
    assert (
        "Task 1 under optimal" in said
        and "lost in an outage" in said
        and "AP 0 was down from 0.6 s" in said
    )
    assert "it had no AP to send to" in told(capsys, "--task", "2", "--policy", "scheduled")


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--task", "9"], "numbered 0 to 0"),
        (["--policy", "x"], "has iterative"),
        (["--only", "0:4"], "count from 0"),
    ],
)
def test_a_wrong_choice_says_what_there_is(capsys, flags, cure):
    run(ONE_USER, duration=0.5).save("out", report=False)
    assert cure in told(capsys, *flags, status=2)


def test_a_folder_without_tasks_says_how_to_get_them(capsys):
    run(ONE_USER, duration=0.5, record="summary").save("out", report=False)
    assert "record=tasks" in told(capsys, status=2)


def test_a_format_1_folder_can_be_explained(capsys):
    zipfile.ZipFile(ROOT / "tests" / "data" / "format-1.zip").extractall("old")
    next(Path("old").rglob("run.json")).parent.rename("out")
    assert "What happened" in told(capsys)


def test_uploads_that_never_landed_count_among_the_others(capsys):
    keys = {
        "users": {"positions": [[50, 0]] * 3},
        "radio": {"csi": "mean", "fading": {"coherence": 1}},
    }
    results = run(ONE_USER | keys, duration=0.5, policies="optimal", seed=1)
    assert results.links.compute_end_s.isna().any()
    results.save("out", report=False)
    for task in "012":
        assert "work from 2 other tasks" in told(capsys, "--task", task)


def test_no_story_has_a_zero_rate_or_an_unexplained_tie():
    scenarios = [
        "duration: 0.5\ntasks: {cycles_per_bit: 0.2}",
        "duration: 2\nepoch: 0.05\nusers: {max_power: 1 mW}\nradio: {fading: rayleigh}\n"
        "tasks: {arrivals: poisson, rate: 5}\npolicies: [optimal]",
        "duration: 0.5\nusers: {count: 3}\naccess_points: {count: 2, capacity: 5 GHz}\n"
        "policies: [binary]",
        "duration: 0.5\nusers: {count: 1}\naccess_points: {count: 1, capacity: 3 GHz}",
    ]
    for number, scenario in enumerate(scenarios):
        folder = Path(str(number))
        assert main([write("s.yaml", scenario), "--no-report", "--out", str(folder)]) == 0
        tasks = analysis.load(folder).tasks
        for task in [0, *tasks.task[tasks.status != "on_time"][:25]]:
            story = "\n".join(explain(folder, task, None, None))
            assert not re.search(r" 0 (Hz|cycles)|needed (.+), and .* than \2 free", story), story


def test_a_long_story_keeps_its_end_and_a_lone_task_has_no_company(capsys):
    keys = {"duration": 0.5, "epoch": 0.01, "tasks.period": 0.5, "radio.fading": "rayleigh"}
    run(ONE_USER, policies="scheduled-binary", **keys).save("out", report=False)
    said = told(capsys)
    assert said.index("sent ") < said.index("the CSV files have") < said.index("AP 0 computed")
    assert "0 other tasks" not in said and "they and it" not in said
