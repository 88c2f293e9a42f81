import re
import zipfile
from pathlib import Path

import numpy as np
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
        "0.0000–0.4400",
        "To AP 0: 10 MHz",
        "3.409 Mbit/s",
        "25 GHz",
        "9.21 µJ",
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
        and re.search(r"outage +AP 0 +0.6000", said)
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
    assert "Waited" in told(capsys)


def test_a_story_has_the_class_the_wait_for_a_wire_and_a_stage_never_begun(capsys):
    keys = {"duration": 0.5, "service": "first-come", "policies": "cloud", "cloud.rate": 3e6}
    keys |= {"users": {"positions": [[50, 0]] * 3, "max_power": "0.1 W"}}
    results = run(ONE_USER, tasks={"name": "video", "deadline": 0.9}, **keys)
    results.save("out", report=False)
    assert re.search(
        r"class video.*wire +to the cloud +\S+ +500 ms", told(capsys, "--task", "1"), re.S
    )
    assert re.search(
        r"wire +to the cloud +never began.*\nstopped +deadline", told(capsys, "--task", "2")
    )


def test_under_reuse_it_names_the_channel_and_who_interfered(capsys):
    keys = {"access_points": {"positions": [[0, 0], [200, 0], [400, 0]], "channel": [1, 0, 1]}}
    keys |= {"users": {"positions": [[10, 0], [210, 0], [390, 0]]}, "radio": {"reuse": 2}}
    results = run(keys, duration=0.5, policies="best-channel")
    results.save("out", report=False)
    sinr = f"{10 * np.log10(results.transmissions.sinr[0]):.1f} dB"
    assert f"channel 1, its SINR was {sinr}. Interfering: task 2 from user 2 to AP 2." in told(
        capsys, "--task", "0"
    )
    assert "Interfering: nobody" in told(capsys, "--task", "1")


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


def test_the_many_segments_of_an_upload_are_one_row(capsys):
    keys = {"duration": 0.5, "epoch": 0.01, "tasks.period": 0.5, "radio.fading": "rayleigh"}
    results = run(ONE_USER, policies="scheduled-binary", **keys)
    results.save("out", report=False)
    assert len(results.transmissions) > 20
    assert re.findall("^(upload|compute)", told(capsys), re.M) == ["upload", "compute"]
