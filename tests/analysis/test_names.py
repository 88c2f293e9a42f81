"""Users' own names, from their files to the tables and the figures."""

import warnings
from pathlib import Path

import matplotlib.text
import pytest
from hypothesis import given
from hypothesis import strategies as st

import analysis
from analysis.figures.fonts import families_for
from analysis.findings.wording import shortened
from tests.support.runs import run, said, traced, write

SITES = "id,name,x,y\n17,Library,20,30\n4,=Gym,160,140\n"


def test_names_reach_the_saved_tables_the_summary_and_the_figures():
    keys = {"access_points": {"file": write("sites.csv", SITES)}, "users": {"count": 2}}
    run(keys, tasks=traced("0,ana", "0.5,bo"), policies="best-channel").save("out", report=False)
    results = analysis.load("out")
    assert results.positions.name.tolist() == ["Library", "=Gym", "ana", "bo"]
    assert results.tasks.user_name.tolist() == ["ana", "bo"]
    assert results.links.ap_name.tolist() == [["Library", "=Gym"][ap] for ap in results.links.ap]
    assert ",=Gym" not in Path("out/positions.csv").read_text("utf-8")
    assert analysis.audit("out").passed and "The busiest server was at " in said(results)
    figures = results.figures()
    for name, wanted in (("map", "ana"), ("timeline", "Server Library"), ("resource_use", "=Gym")):
        assert wanted in [each.get_text() for each in figures[name].findobj(matplotlib.text.Text)]


def test_a_table_of_gains_names_them_too():
    gains = write("g.csv", "user,ap,pl\nbo,north,80\nana,south,85\n")
    results = run({"duration": 0.5, "radio": {"path_loss": {"model": "table", "file": gains}}})
    assert results.tasks.user_name.tolist() == ["ana", "bo"]
    assert results.links.ap_name.tolist() == ["south", "north"]


@given(st.lists(st.text("ab", max_size=4).map(lambda middle: "x" * 20 + middle + "y" * 20)))
def test_labels_that_differ_are_never_cut_alike(texts):
    short = shortened(texts, 16)
    assert len(set(zip(short, texts, strict=True))) == len(set(short))  # a label has one text
    assert len(set(shortened(sorted(set(texts)), 16))) == len(set(texts))
    assert all(len(each) <= 20 for each in short)


def test_a_font_is_found_for_cjk_names():
    if len(families_for("图书馆")) == 1:
        pytest.skip("this machine has no font for Chinese")
    policy = {"name": "optimal", "label": "图书馆"}
    figure = run({"duration": 0.5, "policies": [policy]}).figures()["resource_use"]
    with warnings.catch_warnings(action="error"):  # of a missing glyph
        figure.savefig("figure.png")


def test_lines_that_coincide_can_both_be_seen():
    sweep = {"tasks.deadline": [0.4, 0.5, 1]}
    results = run({"duration": 0.5, "policies": ["iterative", "optimal"], "sweep": sweep})
    figure = results.figures()["mean_energy"]
    for line in figure.axes[0].lines:
        is_hollow = line.get_markerfacecolor() in ("none", "white")  # which would mean failures
        assert not (is_hollow and len(line.get_xdata()))
        line.set_marker("")
    figure.legends.clear()
    figure.savefig("figure.png", dpi=300)
    pixels = (matplotlib.image.imread("figure.png")[..., :3] * 255).round()
    assert (pixels == (0x00, 0x72, 0xB2)).all(2).sum() > 1000
