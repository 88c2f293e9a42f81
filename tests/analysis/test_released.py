"""Result folders of every released format open whole, with every public method."""

import json
import zipfile

import pandas as pd
import pytest

import analysis
from simulator import register_policy
from simulator.cli import main
from tests.support.closeness import approx
from tests.support.runs import ROOT, table_bytes, write


def released(version):
    with zipfile.ZipFile(ROOT / "tests" / "data" / f"format-{version}.zip") as archive:
        archive.extractall("old")
    return analysis.load("old")


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_every_public_method_works(version):
    results = released(version)
    saved = table_bytes("old")
    label = results.meta["policies"][0]["label"]
    shown = {
        "__repr__": repr(results),
        "_repr_html_": results._repr_html_(),
        "to_latex": results.to_latex(),
        "view": results.view().html,
    }
    assert all(label in text for text in shown.values())
    assert "timeline" in results.figures()
    again = analysis.load(results.save("again", report=False))
    assert {name for name in vars(analysis.Results) if name[0] != "_"} <= {
        *shown,
        "figures",
        "save",
    }

    for name, rows in saved.items():
        assert len(pd.read_csv(f"again/{name}")) == rows.count(b"\n") - 1
    assert again.summary.equals(results.summary) and again.tasks.equals(results.tasks)
    assert analysis.audit(results).passed and analysis.audit("again").passed
    assert main(["--report", "old"]) == main(["--explain", "old"]) == 0
    assert table_bytes("old") == saved

    register_policy(
        "up-to", type("UpTo", (), {"__init__": lambda _, bits=0: None, "decide": print})
    )
    write("trace.csv", "time,user\n0,0")
    assert main([write("old.yaml", json.dumps(results.meta["scenario"])), "--check"]) == 0


def test_format_4_is_shown_with_its_unfinished_tasks_counted():
    results = released(4)
    assert results.summary.compliance.tolist() == [1, 1]  # as it was saved
    assert "75.0%" in repr(results) and "50.0\\%" in results.to_latex()
    assert "were not checked" in analysis.audit(results).rests_on
    results.runs.loc[0, "on_time"] += 1
    assert not analysis.audit(results).passed


def test_format_3_has_its_values():
    results = released(3)
    assert results.links.server.tolist() == [-2] and len(results.transfers) == 2
    assert results.tasks.transfer_s[0] == approx(1.7e6 / 1.5e8 + 0.04)


def test_format_2_has_its_values():
    results = released(2)
    assert results.tasks.radiated_j[0] == approx(9.2142187e-6, rel=1e-7)
    assert results.tasks.circuit_j[0] == approx(0.044)


def test_format_1_has_its_values():
    results = released(1)
    assert results.summary.tasks.tolist() == [2, 2] and len(results.tasks) == 4
    assert results.tasks.energy_j[0] == approx(9.2142187e-6, rel=1e-7)


def test_a_later_format_is_refused():
    write("old/run.json", json.dumps(released(1).meta | {"format_version": 99}))
    with pytest.raises(analysis.ResultError, match="newer mecsim"):
        analysis.load("old")
