import gzip
import zipfile

import numpy as np
import openpyxl
import pytest

from simulator import ScenarioError, load_scenario
from simulator.inputs import limits
from simulator.scenario.loader import read_scenario
from tests.support.runs import command, run, traced, write

SCENARIO = "duration: 0.5 s\npolicies: optimal\naccess_points: {file: sites.csv}\n"


def city(sites, strays, reach):
    """Strays lie 0.5 to `reach` degrees away. Returns their lines."""
    rng = np.random.default_rng(1)
    places = rng.normal([31.23, 121.47], 0.02, (sites, 2))
    far = np.sort(rng.choice(sites, strays, replace=False))
    places[far] += rng.uniform(0.5, reach, (strays, 2)) * rng.choice([-1, 1], (strays, 2))
    write("sites.csv", "lat,lon\n" + "\n".join(f"{a:.6f},{b:.6f}" for a, b in places))
    return places, far


def test_the_first_errors_advice_makes_the_second_attempt_run():
    places, far = city(3000, 30, 15)
    said = command(write("s.yaml", SCENARIO), "--check").stderr
    assert "3,000 sites is past the limit" in said
    listed, more = said.split("The lines: ")[1].split(" more.")[0].split(" and ")
    listed = set(map(int, listed.split(",")))
    surely_far = (np.abs(places[far] - [31.23, 121.47]).max(1) > 3.5).sum()
    assert len(listed) == 10 and listed <= set(far + 2) and surely_far <= 10 + int(more) <= 30
    scenario = read_scenario(write("s.yaml", SCENARIO + said.splitlines()[-1]), {})
    kept = len(scenario.points[0].capacity)
    assert 1800 < kept <= 2000 and f"keeps {kept:,} of 3,000 sites" in " ".join(scenario.notes)
    assert not scenario.warnings and run("s.yaml").summary.compliance[0] == 1


def test_strays_within_the_limits_draw_a_warning_with_a_crop():
    city(500, 5, 1.5)
    (warning,) = read_scenario(write("s.yaml", SCENARIO), {}).warnings
    assert "km from any AP" in warning and "stray" in warning
    cropped = read_scenario(write("s.yaml", SCENARIO + warning.splitlines()[-1]), {})
    assert len(cropped.points[0].capacity) == 495 and not cropped.warnings


def test_a_cropped_users_row_keeps_its_tasks_and_its_device():
    users = {"file": write("u.csv", "x,y,cpu\n900,0,1e9\n0,0,2e9\n5,0,3e9")}
    keys = {"users": users, "tasks": traced("0,2", "1,0"), "crop": {"center": [0, 0], "radius": 9}}
    point = read_scenario(keys, {}).points[0]
    assert point.traces[0].users.tolist() == [1] and point.devices["cpu"].tolist() == [2e9, 3e9]
    assert point.origins == {"users": ["line 3", "line 4"]}
    with pytest.raises(ScenarioError, match="none of the users.*'center: .5.0, 0.0.'"):
        read_scenario(keys, {"crop.center": [300, 300]})


def book(**sheets):
    workbook = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save("s.xlsx")
    return "s.xlsx"


def sites(file, **keys):
    return load_scenario({"access_points": {"file": file, **keys}}).points[0].ap_positions.tolist()


def test_workbooks_are_read_by_sheet_and_row():
    rows = [["Survey"], [], ["x", "y"], [1.234, 2], [30, "4 m"]]
    assert (
        sites(book(a=rows))
        == sites(book(a=[["hello"]], b=rows), sheet="b")
        == [[1.234, 2], [30, 4]]
    )
    with pytest.raises(ScenarioError, match="'sheet: a'"):
        sites("s.xlsx")
    with pytest.raises(ScenarioError, match="line 6"):
        sites(book(a=[*rows, [1, "far"]]))


def test_limits_hold_after_unpacking(monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 50_000)
    rows = [["x", "y"], *[[1, 2]] * 20_000]
    for file in write("s.gz", gzip.compress(b"x,y\n" + b"1,2\n" * 20_000)), book(a=rows[:2000]):
        with pytest.raises(ScenarioError, match="unpacked, this is past the limit"):
            sites(file)


def test_damaged_files_and_entities_are_refused():
    with pytest.raises(ScenarioError, match="damaged"):
        sites(write("s.gz", gzip.compress(b"x,y\n1,2")[:-6]))
    with zipfile.ZipFile(book(a=[["x", "y"], [1, 2]]), "a") as archive:
        archive.writestr("xl/more.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    with pytest.raises(ScenarioError, match="entities"):
        sites("s.xlsx")
