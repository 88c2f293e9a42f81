"""What a reader must be able to make out in the figures and the stories."""

import re
from itertools import combinations
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Annotation

from analysis.figures import delay, lanes, load, network
from analysis.figures.labels import offsets
from analysis.figures.metrics import chart_of
from analysis.figures.style import RC
from analysis.findings.wording import shortened
from analysis.pages.explain import explain
from tests.support.closeness import approx
from tests.support.runs import ONE_USER, load_examples, run, write

LAVAL = [f"Laval University Building {each}" for each in ("1 North", "1 South", "2 North")]


@pytest.fixture(autouse=True)
def house_style():
    with matplotlib.rc_context(RC):
        yield


def story(results, task=0):
    results.save("out", report=False)
    return "\n".join(explain(Path("out"), task, results.meta["policies"][0]["label"], (0, 0)))


def boxes(figure, texts):
    figure.draw_without_rendering()
    return [text.get_window_extent() for text in texts if text.get_text()]


def overlap(boxes):
    return any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_names_that_must_be_numbered_count_from_0():
    names = [f"{'x' * 20}{a}{'y' * 20}{b}" for a in "ab" for b in "ab"]
    assert [each[:2] for each in shortened(names, 16)] == ["0:", "1:", "2:", "3:"]


def test_a_story_tells_apart_sites_whose_names_begin_alike():
    rows = "".join(f"{name},{90 + n},100\n" for n, name in enumerate(LAVAL))
    keys = {"access_points": {"file": write("s.csv", "name,x,y\n" + rows), "capacity": 2e9}}
    told = story(run(keys, users={"count": 1}, duration=0.5, policies="optimal"))
    names = re.findall(r"compute +(.*) \(AP \d\)", told)
    assert len(names) == len(set(names)) == 3


@pytest.mark.parametrize(
    ("capacity", "said"),
    [
        (1e9, "needed 3 GHz. The freest server that it could use, at AP 0, had 1 GHz free."),
        (3.125e9, "at AP 0, had 3.125 GHz free, which left only 4.0% of its time for sending."),
    ],
)
def test_a_story_names_the_server_that_was_short(capacity, said):
    keys = {"users.max_power": "0.1 mW", "access_points.capacity": capacity}
    assert said in story(run(ONE_USER, duration=0.5, policies="optimal", **keys))


def test_a_story_says_when_an_ap_ran_out():
    keys = {"access_points": {"count": 1, "idle_power": "10 W", "battery": {"capacity": "0.5 J"}}}
    told = story(run(keys, duration=0.5, service="first-come", policies="nearest"), 7)
    assert "AP 0 was down from 0.05 s on, since" in told and re.search("outage +AP 0 +0.0500", told)


@pytest.mark.parametrize("seed", range(10))
def test_labels_stay_in_the_frame_apart_and_by_their_own_points(seed):
    rng = np.random.default_rng(seed)
    points, sizes = rng.uniform(0, 200, (30, 2)), np.c_[rng.uniform(6, 60, 30), [8] * 30]
    middles = points + offsets(points, sizes, (200, 200), 4)
    shown = np.isfinite(middles[:, 0])
    assert shown.sum() > 12
    assert (np.abs(middles - 100) + sizes / 2 <= 100)[shown].all()
    for one, other in combinations(np.flatnonzero(shown), 2):
        assert (np.abs(middles[one] - middles[other]) >= (sizes[one] + sizes[other]) / 2).any()
    for n in np.flatnonzero(shown):
        gaps = np.maximum(np.abs(points - middles[n]) - sizes[n] / 2, 0)
        assert np.hypot(*gaps.T).argmin() == n


def test_the_labels_of_a_map_and_of_a_trade_off_do_not_collide():
    one_point = {"sweep": {}, "users.count": 20, "radio.reuse": 3, "policies": "best-channel"}
    charts = [
        network.network_map(run("reuse", replications=1, **one_point)),
        delay.energy_and_delay(run("delay", replications=1, duration=2)),
    ]
    for chart, least in zip(charts, (30, 5), strict=True):
        drawn = boxes(chart.figure, chart.figure.findobj(Annotation))
        assert len(drawn) >= least and not overlap(drawn)


def test_the_ticks_of_short_latencies_do_not_collide():
    results = run({"duration": 0.5, "policies": "fastest", "tasks": {"size": 3000}})
    for chart in delay.parts(results), delay.distribution(results):
        assert not overlap(boxes(chart.figure, chart.figure.axes[0].get_xticklabels()))
        assert "(ms)" in chart.figure.axes[0].get_xlabel()


def test_a_timeline_cuts_out_idle_time():
    results = run("edge_cloud", replications=1, sweep={}, policies="nearest", users__count=5)
    chart = lanes.timeline(results)
    (axes,) = chart.figure.axes
    widths = [np.ptp(path.vertices[:, 0]) for path in axes.collections[1].get_paths()]
    assert sum(widths) > 0.6 * np.ptp(axes.get_xlim()) and "cut out" in chart.caption
    starts = [float(each.get_text()) for each in axes.get_xticklabels()]
    assert starts == approx(results.tasks.arrival_s[: len(starts)].tolist(), abs=0.01)


def test_no_panel_is_empty():
    sweep = {"users.count": [10, 20, 30], "radio.reuse": [1, "none"]}
    chart = chart_of("largest-share", run("reuse", replications=1, sweep=sweep))
    assert [axes.get_title() for axes in chart.figure.axes] == ["Reuse = none"]


def test_with_no_task_served_a_share_still_runs_to_100():
    results = run({"duration": 1, "policies": "optimal", "sweep": {"tasks.size": [1e9, 2e9]}})
    assert chart_of("compliance", results).figure.axes[0].get_ylim() == (0, 1)
    assert load.over_time(results).figure.axes[1].get_ylim() == (0, 100)


def test_the_map_has_the_path_that_each_policy_flew():
    load_examples()
    results = run("drone", replications=1, duration=20)
    (axes,) = network.network_map(results).figure.axes
    ends = [each.get_segments()[0][-1] for each in axes.collections]
    flown = results.moves.groupby("policy", sort=False)[["to_x_m", "to_y_m"]].last()
    assert np.array(ends) == approx(flown.to_numpy())
