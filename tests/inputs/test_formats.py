"""Valid files of each format, written by its specification."""

import datetime
import io
import json
import struct
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from simulator import ScenarioError
from simulator.scenario.loader import read_scenario
from tests.support.files import gains, moving, placed, stays
from tests.support.runs import write


def spread(scenario):
    return np.ptp(scenario.points[0].ap_positions, axis=0).round().tolist()


def test_a_features_id_is_its_name_and_one_without_a_place_is_left_out():
    features = [
        {"type": "Feature", "id": name, "properties": {"name": "n" + name}, "geometry": geometry}
        for name, geometry in {
            "zoe": {"type": "Point", "coordinates": [7.68, 45.07]},
            "nobody": None,
            "ann": {"type": "Point", "coordinates": [7.681, 45.07, 230]},
        }.items()
    ]
    users = write("u", json.dumps({"type": "FeatureCollection", "features": features}))
    tasks = {"arrivals": "trace", "file": write("t", "time,user\n0,ann\n1,zoe")}
    scenario = read_scenario({"users": {"file": users}, "tasks": tasks}, {})
    assert scenario.points[0].traces[0].users.tolist() == [1, 0]
    assert "feature 2: 1 feature(s) have no position" in " ".join(scenario.warnings)


@pytest.mark.parametrize(("encoding", "name"), [("ISO-8859-2", "Łódź"), ("Shift_JIS", "東")])
def test_xml_is_read_in_its_declared_encoding(encoding, name):
    steps = [
        f'<timestep time="{t}"><vehicle id="{name}" x="{t}" y="0"/></timestep>' for t in (0, 9)
    ]
    text = f'<?xml version="1.0" encoding="{encoding}"?><fcd-export>{"".join(steps)}</fcd-export>'
    assert moving(text.encode(encoding)).points[0].origins["users"] == [name]


def workbook(state="visible"):
    book = openpyxl.Workbook()
    book.active.append(["x", "y"])
    book.active.append([1, 2])
    book.create_sheet("lists").append(["a", "b"])
    book["lists"].sheet_state = state
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_left_out(state):
    scenario = placed(write("b", workbook(state)))
    assert scenario.points[0].ap_positions.tolist() == [[1, 2]]
    assert "hidden sheet 'lists'" in scenario.warnings[0]


def test_a_strict_workbook_is_refused_by_name():
    usual = zipfile.ZipFile(io.BytesIO(workbook()))
    names = b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml"
    with zipfile.ZipFile("b.xlsx", "w") as strict:
        for member in usual.namelist():
            strict.writestr(member, usual.read(member).replace(*names))
    with pytest.raises(ScenarioError, match="Strict Open XML"):
        placed("b.xlsx")


def test_a_workbooks_duration_keeps_its_own_unit():
    book = openpyxl.Workbook()
    book.active.append(["time", "user", "deadline_ms"])
    book.active.append([0, 0, datetime.timedelta(seconds=2)])
    book.save("b.xlsx")
    scenario = read_scenario({"tasks": {"arrivals": "trace", "file": "b.xlsx"}}, {})
    assert scenario.points[0].traces[0].attributes[0, 2] == 2


def geoparquet(cells, **about):
    geo = json.dumps({"columns": {"geometry": {"encoding": "WKB", **about}}})
    pq.write_table(pa.table({"geometry": cells}).replace_schema_metadata({"geo": geo}), "s.parquet")
    return "s.parquet"


@pytest.mark.parametrize(
    ("layout", "start", "more"),
    [
        ("<BIdd", (1, 1), ()),
        (">BIdd", (0, 1), ()),
        ("<BIddd", (1, 1001), (230,)),
        ("<BIdddd", (1, 3001), (230, 1)),
        ("<BIIddd", (1, 0xA0000001, 4326), (230,)),
    ],
)
def test_every_form_of_a_wkb_point(layout, start, more):
    cells = [struct.pack(layout, *start, 7, latitude, *more) for latitude in (45, 45.001)]
    scenario = placed(geoparquet(cells))
    assert spread(scenario) == [0, 111] and not scenario.warnings


def test_a_reference_system_is_converted_or_refused():
    cells = [struct.pack("<BIdd", 1, 1, x, 4649776) for x in (500000, 500100)]
    assert spread(placed(geoparquet(cells, crs={"id": {"code": 32633}}))) == [100, 0]
    assert spread(placed(geoparquet(cells, crs={"id": {"code": 3857}}))) == [78, 0]  # cos 38.5°
    for crs in {"id": {"code": 1}}, {"name": "a site's own grid"}:
        with pytest.raises(ScenarioError, match="not one known reference system.*WGS 84"):
            placed(geoparquet(cells, crs=crs))


def test_wkt_may_have_any_run_of_spaces():
    text = "at\nSRID=4326;  point  z  (  7   45  3 )\nSRID=4326;POINT(7 45.001)"
    assert spread(placed(write("s.csv", text))) == [0, 111]


def test_octave_text_with_several_matrices_asks_which():
    block = "# name: {}\n# type: matrix\n# rows: 1\n# columns: 2\n 80.5 90\n\n".format
    with pytest.raises(ScenarioError, match="'G' .1 × 2., 'H'.*'variable: G'"):
        gains(write("g.mat", block("G") + block("H")))


def test_a_path_may_begin_with_a_tilde(monkeypatch, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(home))
    (home / "a.csv").write_text("time,x,y\n0,0,0\n9,30,40", encoding="utf-8")
    assert spread(placed("~/a.csv")) == [30, 40]
    scenario = read_scenario(write("s.yaml", "users: {mobility: {file: ~/*.csv}}"), {})
    assert stays(scenario) == [[(0, 9)]]
