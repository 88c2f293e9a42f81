"""`import mecsim`, and results in a notebook."""

import os
from pathlib import Path

import pandas as pd
import pytest

import analysis
import mecsim
import simulator
from simulator.cli import main
from tests.support.runs import run, script, table_bytes, write

STUDY = (
    "replications: 3\nduration: 1\npolicies: [optimal, {name: binary, label: 50%_<b>}]\nsweep: "
    "{users.count: [4, 8]}"
)


def test_mecsim_offers_the_names_of_both_packages():
    assert set(mecsim.__all__) == {*simulator.__all__, *analysis.__all__}
    for package in (simulator, analysis):
        assert all(getattr(mecsim, name) is getattr(package, name) for name in package.__all__)


@pytest.mark.parametrize("name", ["analysis", "simulator"])
def test_a_users_file_that_hides_a_package_is_named(name):
    write(f"{name}.py", "")
    done = script("import mecsim\nmecsim.simulate(mecsim.load_scenario({}))")
    assert f"{Path(f'{name}.py').resolve()} hides mecsim's own package" in done.stderr


def test_jobs_give_the_same_tables_and_show_progress(capsys):
    scenario = mecsim.load_scenario(write("s.yaml", STUDY))
    one, two = mecsim.simulate(scenario, progress=True), mecsim.simulate(scenario, jobs=2)
    assert "Simulating" in capsys.readouterr().err
    for name in ("summary", "comparisons", "tasks"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(two, name), check_exact=True)


def test_saved_results_are_the_command_lines():
    results = run(write("s.yaml", STUDY))
    assert main(["s.yaml", "--out", "out", "--no-report"]) == 0
    assert table_bytes(results.save("saved")) == table_bytes("out") and mecsim.audit("saved").passed
    figures = results.figures()
    assert {f"{name}.png" for name in figures} <= set(os.listdir("saved/figures"))
    assert figures["mean_energy"].axes[0].lines
    with pytest.raises(mecsim.ResultError, match="already holds"):
        results.save("saved")


def test_results_show_as_text_html_and_latex():
    results = run(write("s.yaml", STUDY))
    assert "50%_<b>" in repr(results) and "50%_&lt;b&gt;" in results._repr_html_()
    latex = results.to_latex().split("\n% ")[0]
    assert r"50\%\_$<$b$>$ & 100\%" in latex and latex.isascii()
    assert {line.count("&") for line in latex.splitlines() if "multi" not in line} == {0, 5}
