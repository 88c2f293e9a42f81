"""Ordinary files whose headers, dates, zones or units once misled the readers."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simulator import ScenarioError
from simulator.scenario.loader import read_scenario
from tests.support.files import (
    FILES,
    arrivals,
    gains,
    listed,
    losses,
    moving,
    placed,
    stays,
    traced,
)
from tests.support.runs import write


def positions(scenario):
    return scenario.points[0].ap_positions.tolist()


def sizes(scenario):
    return scenario.points[0].traces[0].attributes[:, 0].tolist()


@pytest.mark.parametrize(
    ("name", "measure", "right"),
    [
        ("header-cut-at-spaces-sites", positions, [[10, 20], [150, 120]]),
        ("header-cut-at-spaces-trace", arrivals, [[0.5, 1.5, 2]]),
        ("header-cut-at-spaces-trace", sizes, [960_000, 640_000, 760_000]),
        ("header-cut-at-spaces-refused", stays, [[(0, 9)]]),
        ("zones-in-one-column", arrivals, [[0, 1, 2, 3]]),
        ("gains-of-one-phone", losses, [[90, 100]]),
        ("gains-of-one-phone", lambda s: s.points[0].gains.time.tolist(), [3]),
        ("gains-of-one-transmitter", losses, [[82.5], [91], [77.25]]),
    ],
)
def test_it_is_read_rightly(name, measure, right):
    assert measure(listed(name)) == right


def test_a_workbooks_headers_may_have_spaces_too():
    book = openpyxl.Workbook()
    for row in (["AP X (m)", "AP Y (m)", "Mast note"], [10, 20, "on 3 legs"], [150, 120, "a 2 m"]):
        book.active.append(row)
    book.save("b.xlsx")
    assert positions(placed("b.xlsx")) == [[10, 20], [150, 120]]


@pytest.mark.parametrize(
    "text",
    [
        "x y z\n10 20 3\n150 120 3",
        "# x y\n10 20\n150 120",
        "x (m) y (m) z (m)\n10 20 3\n150 120 3",
        "AP X (m)   AP Y (m)   Height (m)\n10   20   3\n150   120   3",
        '"AP X" "AP Y"\n10 20\n150 120',
        "Masts, by x and y\nx y\n10,0 20,0\n150,0 120,0",
        "My masts\nAP X, AP Y\n10, 20\n150, 120",
        "x,\ty\n10,\t20\n150,\t120",
        "Site; 2024\nx,y,note\n10,20,a; b\n150,120,c",
    ],
)
def test_the_delimiter_follows_from_the_shape(text):
    assert positions(placed(write("s.txt", text))) == [[10, 20], [150, 120]]


@pytest.mark.parametrize("cell", ["2025-03-04 09:00:0{}", "{} s", "{}"])
def test_one_column_is_not_cut_at_its_spaces(cell):
    text = "\n".join(["Arrival Time", *map(cell.format, (0, 2))])
    assert arrivals(traced(text, columns={"user": "none"})) == [[0, 2]]


def test_words_that_outnumber_their_columns_are_refused():
    with pytest.raises(ScenarioError, match="line 1: 5 words stand over 3 columns. Put quotes"):
        placed(write("s.txt", "Mast Height x y Tilt\n6 10 20\n8 150 120"))


def test_dates_are_no_times_beside_a_clock():
    with pytest.raises(ScenarioError, match="line 2.*'columns: {time: Opened}'"):
        listed("date-beside-opened")
    text = (FILES / "date-beside-opened" / "tasks.csv").read_text("utf-8")
    assert arrivals(traced(text, columns={"time": "Opened"})) == [[0, 4, 30]]
    assert arrivals(traced(text, columns={"time": "Date"})) == [[0, 0, 0]]


def test_a_run_of_days_offers_milliseconds():
    assert "{name: timestamp, unit: ms}" in listed("milliseconds-as-seconds").warnings[0]
    text = (FILES / "milliseconds-as-seconds" / "calls.csv").read_text("utf-8")
    for unit, last in ("ms", 3540), ("s", 3_540_000):
        scenario = traced(
            text, columns={"user": "none", "time": {"name": "timestamp", "unit": unit}}
        )
        assert arrivals(scenario)[0][-1] == last and not scenario.warnings


@pytest.mark.parametrize("header", ["rsrp_dbm,rssi_dbm", "north (dBm),south (dBm)", "RSRP,SINR"])
def test_received_levels_are_no_gains(header):
    with pytest.raises(ScenarioError, match="is a received level.*Subtract the transmit power"):
        gains(write("g.csv", f"ue_id,{header}\n0,-92,-65\n1,-101,-73"))


def test_a_column_in_another_unit_is_no_ap():
    scenario = gains(write("g.csv", "user,range (m),north,Hall (S)\na,120,80,95\nb,75,97,82"))
    assert losses(scenario) == [[80, 95], [97, 82]] and "'range (m)'" in scenario.warnings[0]


@pytest.mark.parametrize("text", ["time,ap,pl\n0,0,90", "user,pl\n0,90", "time,pl\n0,90"])
def test_the_advice_for_one_user_or_ap_works(text):
    columns = {}
    for side in {"user", "ap"} - set(text.split()[0].split(",")):
        with pytest.raises(ScenarioError, match="If there is only one") as refusal:
            gains(write("g.csv", text), columns=columns)
        side = re.search(r"\{(\w+): none\}", str(refusal.value))[1]
        columns[side] = "none"
    assert losses(gains("g.csv", columns=columns)) == [[90]]


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_the_advice_on_moving_features_works():
    with pytest.raises(ScenarioError, match="no table of fixes") as refusal:
        listed("moving-features-json")
    code = re.search(r"pandas\..*index=False\)", str(refusal.value))[0]
    file = FILES / "moving-features-json" / "walk.json"
    eval(code, {"pandas": pd, "json": json, "FILE": file, "NEW": "new.csv"})
    times = pd.to_datetime(json.loads(file.read_bytes())["temporalGeometry"]["datetimes"])
    walk = read_scenario({"users": {"mobility": {"file": "new.csv"}}}, {})
    assert stays(walk) == [[(0, min((times[-1] - times[0]).total_seconds(), 10))]]


def test_a_stated_encoding_wins_and_is_shown():
    text = "name,x,y\nCafé Müller,10,20"
    for keys, name, shown in ({}, "Café Müller", "125"), ({"encoding": "cp437"}, "CafΘ", "cp437"):
        scenario = placed(write("s.csv", text.encode("cp1252")), **keys)
        assert scenario.points[0].names["access_points"][0].startswith(name)
        assert re.search(f"Encoding: .*{shown}", scenario.notes[0])


def test_an_accent_far_down_a_file_is_seen():
    rows = "".join(f"u{n},{n},0\n" for n in range(30_000))
    scenario = placed(write("s.csv", f"name,x,y\n{rows}Zoë,0,5"), "users")
    assert scenario.points[0].names["users"][-1] == "Zoë"


def frame_trace(**columns):
    keys = {"tasks": {"arrivals": "trace", "file": pd.DataFrame({"user": 0, **columns})}}
    return read_scenario(keys, {})


def test_a_table_from_python_keeps_its_types():
    assert arrivals(frame_trace(time=[40000.0, 40002.5])) == [[40000, 40002.5]]
    assert arrivals(frame_trace(time=np.float32([0.1, 0.3]))) == [[0.1, 0.3]]
    assert arrivals(frame_trace(time=pd.to_timedelta([1, 1500], "ms"))) == [[0.001, 1.5]]
    zoned = pd.to_datetime([0, 2], unit="s", utc=True).tz_convert("Asia/Tokyo") + pd.Timedelta(
        "9000D"
    )
    assert arrivals(frame_trace(time=zoned)) == [[0, 2]]
    assert sizes(frame_trace(time=[1.234, 2], size=["4000,5", "5000,5"])) == [4000.5, 5000.5]
    named = pd.DataFrame({"name": ["# 1", "b"], "x": [0, 90], "y": pd.array([5, 5], "Int64")})
    assert positions(placed(named)) == [[0, 5], [90, 5]]
    numbered_aps = pd.DataFrame([[80, 95], [97, 82]], columns=[71, 74])
    assert losses(gains(numbered_aps)) == [[80, 95], [97, 82]]


def test_a_table_from_python_is_told_what_it_lacks():
    with pytest.raises(ScenarioError, match="access_points.file: no column for 'y' in 'x, z'"):
        placed(pd.DataFrame({"x": [1], "z": [2]}))
    with pytest.raises(ScenarioError, match="row 2: y: the cell is empty"):
        placed(pd.DataFrame({"x": [1, 9], "y": [2, None]}))
    with pytest.raises(ScenarioError, match="'interval: 1 s'"):
        moving(pd.DataFrame({"x": [1, 9], "y": 0}).to_parquet())
