import csv
import html
import json
import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import matplotlib.text
import numpy as np
import pytest

import analysis
from analysis import findings
from analysis.figures import makers
from analysis.figures.metrics import chart_of
from analysis.figures.style import styles
from analysis.figures.sweep import trade_off
from analysis.findings import wording
from simulator.cli import main
from simulator.registry.catalogue import BUILT_IN
from tests.support.closeness import approx
from tests.support.runs import run, write


def charts(results):
    return filter(None, (maker(results) for maker in makers(results)))


LABELS = ["<b>x</b>", "$a_b", "=1+1", "$\\bad{$", "[red]_y", "_z", "NA", 'q,"r', "'s", "東京"]


def test_labels_stay_plain_text_everywhere(capsys):
    policies = [{"name": "optimal", "label": label} for label in LABELS]
    scenario = {
        "name": "<i>n</i>",
        "duration": 0.5,
        "tasks": {"name": "@c"},
        "policies": policies,
        "sweep": {"users.count": [2, 3]},
    }
    assert main([write("s.yaml", json.dumps(scenario)), "--out", "out"]) == 0
    said, page, results = (
        capsys.readouterr().out,
        Path("out/report.html").read_text("utf-8"),
        analysis.load("out"),
    )
    assert "<b>" not in page and "<i>" not in page
    assert all(label in said and label in html.unescape(page) for label in LABELS)
    assert results.summary.policy.tolist() == LABELS * 2 and set(results.tasks.task_class) == {"@c"}
    for path in Path("out").rglob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row}
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    legend = next(charts(results)).figure.legends[0]
    drawn = [
        text._preprocess_math(text.get_text()) for text in legend.findobj(matplotlib.text.Text)
    ]
    assert set(drawn) >= {(label, False) for label in LABELS}


def test_the_report_stands_alone_and_can_be_made_again():
    assert main(["outage", "--set", "replications=2", "--out", "out", "--quiet"]) == 0
    page = Path("out/report.html").read_bytes()
    assert not re.search(rb'(src|href)="(?!data:|view.html")|<script', page)
    assert b"an AP was down" in page and page.index(b"which splits no task") < page.index(
        b"<img"
    ) < page.index(b"<table")
    figures = {path.name for path in Path("out/figures").iterdir()}
    assert figures == {
        f"{name}.{kind}"
        for name in ("map", "timeline", "over_time", "resource_use", "binary_or_parallel")
        for kind in ("pdf", "png")
    }
    Path("out/report.html").unlink()
    assert main(["--report", "out"]) == 0 and Path("out/report.html").read_bytes() == page


@pytest.mark.parametrize(
    ("scenario", "figure"),
    [
        ("paper_convergence", "convergence"),
        ("paper_energy", "median_energy"),
        ("paper_shares", "largest_share"),
        ("fading_cell", "trade_off"),
    ],
)
def test_each_bundled_study_draws_its_figure(scenario, figure):
    results = run(scenario, replications=3, duration=0.5)
    chart = next(chart for chart in charts(results) if chart.name == figure)
    assert chart.figure.get_figwidth() == 3.5
    drawn = np.concatenate([line.get_ydata() for line in chart.figure.axes[0].lines])
    column = {
        "median_energy": "full_service_median_j",
        "largest_share": "largest_share",
        "trade_off": "energy_per_task_j",
    }.get(figure)
    if column:
        assert set(results.summary[column].dropna()) <= set(drawn)
    else:
        assert drawn.min() == approx(
            1e6 * results.runs.query("policy == 'optimal'").energy_j.iloc[0]
        )


@pytest.mark.parametrize(
    "changes",
    [
        ["tasks={arrivals: poisson, rate: 1e-9}", "sweep={radio.fade_margin: [0, 3]}"],
        ["tasks.deadline=1ms", "replications=6"],
        [
            "users.count=1",
            "access_points.count=1",
            "sweep={radio.fading: [none, rayleigh], tasks.size: [1 kbit, 50 Mbit]}",
        ],
    ],
    ids=["no tasks", "none served", "text axis"],
)
def test_odd_studies_still_get_a_report(changes, recwarn):
    flags = [
        word for change in ("replications=2", "duration=1", *changes) for word in ("--set", change)
    ]
    flags += ["--jobs", "1"]  # a worker's warnings would go unseen
    assert main(["small_cell", *flags, "--out", "out", "--quiet"]) == 0
    text = re.sub(r'"data:[^"]*"', "", Path("out/report.html").read_text("utf-8"))
    assert not re.search(r"\b(nan|inf)\b", text) and not [
        str(warning.message) for warning in recwarn
    ]


@pytest.mark.parametrize(
    ("sizes", "span"), [(["1 kbit", "50 Mbit"], (0.001, 50)), (["2 Mbit", "50 Mbit"], (2, 50))]
)
def test_the_axis_spans_swept_values_that_have_no_result(sizes, span):
    results = run("small_cell", replications=2, duration=0.5, sweep={"tasks.size": sizes})
    assert results.summary.query("point == 1").on_time.sum() == 0
    chart = next(chart for chart in charts(results) if chart.name == "mean_energy")
    low, high = chart.figure.axes[0].get_xlim()
    assert low < span[0] and span[1] < high


def test_no_axis_magnifies_rounding():
    results = run("small_cell", replications=3, duration=0.5, access_points={"count": 1})
    assert "convergence" not in results.figures()
    chart = next(chart for chart in charts(results) if chart.name == "binary_or_parallel")
    low, high = chart.figure.axes[0].get_ylim()
    assert high > 1.05 * low > 0


def test_findings_are_computed_from_the_data():
    results = run("small_cell", replications=9, duration=0.5, tasks__deadline=0.3)
    energy = results.runs.pivot(index="replication", columns="policy", values="energy_j")
    more = 100 * (energy["binary"].sum() / energy["optimal"].sum() - 1)
    assert f"spent {more:.2g}% more than optimal" in findings.headline(results)


def test_rounding_never_makes_a_miss_look_perfect():
    assert [wording.percent(share) for share in (1, 0.99999, 0.5, 1e-5, 0)] == [
        "100%",
        "99.999%",
        "50.0%",
        "0.001%",
        "0%",
    ]


def test_a_policy_looks_the_same_in_every_study_and_unlike_any_other():
    def looks(*labels):
        return styles(
            SimpleNamespace(meta={"policies": [{"label": each, "name": each} for each in labels]})
        )

    every = looks(*BUILT_IN, "mine")
    assert all(looks("binary", label)[label] == look for label, look in every.items())
    for cue in ("color", "marker"):
        assert len({look[cue] for look in every.values()}) == len(every)


def test_axes_have_words_and_units_and_legends_only_what_is_drawn():
    sweep = {"radio.fade_margin": [0, 3]}
    keys = {"duration": 0.5, "replications": 2, "users__device": {"cpu": "1 MHz"}, "sweep": sweep}
    figures = run({}, policies=["optimal", "local"], **keys).figures()
    assert "slack" not in figures
    assert figures["compliance"].axes[0].get_xlabel() == "Fade margin (dB)"
    assert figures["compliance"].axes[0].get_ylim() == (0, 1)
    for name in ("mean_energy", "trade_off"):
        assert [text.get_text() for text in figures[name].legends[0].get_texts()] == ["optimal"]


@pytest.mark.parametrize("drops", [1, 3])
def test_a_caption_speaks_of_bars_only_if_there_are_any(drops):
    sweep = {"radio.fade_margin": [0, 3]}
    results = run({"duration": 0.5, "replications": drops, "sweep": sweep})
    for maker in (partial(chart_of, "energy"), trade_off):
        assert ("Bars are" in maker(results).caption) == (drops > 1)
    assert (
        "Bars are" not in chart_of("full-service-energy", results).caption
    )  # a median needs six drops
