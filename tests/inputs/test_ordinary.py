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


@pytest.mark.parametrize(
    "text",
    [
        "user,AP0,AP1\n2,75,65\n0,90,80\n1,70,60",
        "user,AP0,AP1\n3,75,65\n1,90,80\n2,70,60",
        "user,1,0\n0,80,90\n1,60,70\n2,65,75",
    ],
)
def test_a_sorted_matrix_keeps_its_numbers(text):
    assert losses(gains(write("g.csv", text))) == [[90, 80], [70, 60], [75, 65]]


@pytest.mark.parametrize(
    "text", ["ap,0,1,2\n0,90,70,75\n1,80,60,65", ",UE1,UE2,UE3\nAP1,90,80,70\nAP2,70,60,65"]
)
def test_a_matrix_that_says_it_is_transposed_is_refused(text):
    with pytest.raises(ScenarioError, match="Transpose it.*labels: both"):
        gains(write("g.csv", text))
    assert np.shape(losses(gains("g.csv", labels="both"))) == (2, 3)


@pytest.mark.parametrize("columns", [{}, {"gain_db": "RSSI (dBm)"}])
def test_a_received_level_is_no_gain_in_a_long_table_either(columns):
    with pytest.raises(ScenarioError, match="Subtract the transmit power"):
        gains(write("g.csv", "user,ap,RSSI (dBm)\n0,0,-90\n0,1,-80"), columns=columns)


def test_one_column_of_decimal_commas_is_one_ap():
    assert losses(gains(write("g.csv", "90,5\n80,5"), decimal="comma")) == [[90.5], [80.5]]


def test_a_unit_above_the_coordinates_counts():
    text = "Name,Position (km),,\n,X,Y,Floor\na,0,0,1\nb,1.5,2,3"
    assert positions(placed(write("s.csv", text))) == [[0, 0], [1500, 2000]]


def test_a_row_of_units_with_gaps_is_not_shifted():
    with pytest.raises(ScenarioError, match="line 2: .*which column"):
        placed(write("s.csv", "Name  X    Y\n      km   km\nA     0    0\nB     1.5  2"))


@pytest.mark.parametrize("rows", ["Total (2 sites),110,20", "Mean,55,10\nStd,45,10"])
def test_a_summary_row_is_never_a_site_in_silence(rows):
    scenario = placed(write("s.csv", f"name,x,y\na,10,0\nb,100,20\n{rows}"))
    assert len(positions(scenario)) == 2 or "looks like a total" in " ".join(scenario.warnings)


@pytest.mark.parametrize(("zone", "time"), [("UTC+1", "11:00"), ("GMT-03:30", "06:30")])
def test_a_zone_in_the_header_counts(zone, time):
    fixes = "time,user,x,y\n2024-03-01T10:00:00Z,a,0,0\n2024-03-01T10:01:00Z,a,10,0"
    trace = write("t.csv", f"Time ({zone}),user\n2024-03-01 {time}:05,a")
    mobility = {"file": write("m.csv", fixes), "start": "2024-03-01T10:00:00Z"}
    keys = {"users": {"mobility": mobility}, "tasks": {"arrivals": "trace", "file": trace}}
    assert arrivals(read_scenario(keys, {})) == [[5]]


def test_milliseconds_in_a_column_of_their_own_draw_a_warning():
    text = "Time,Milliseconds,User\n2024-03-01 10:00:00,250,a\n2024-03-01 10:00:01,900,b"
    assert "'Milliseconds' is not read" in " ".join(traced(text).warnings)


def test_the_format_that_is_advised_for_am_and_pm_works():
    trace = "Time,User\n3/1/2024 11:59:59 PM,a\n3/2/2024 12:00:01 AM,b"
    with pytest.raises(ScenarioError) as error:
        traced(trace)
    (advised,) = re.findall("time_format: '(.*)'", str(error.value))
    assert arrivals(traced(trace, time_format=advised)) == [[0, 2]]


def test_microseconds_as_excel_saves_them():
    header = "time (µs),user,size (kB)\r\n0,0,10\r\n2000,1,11".encode("cp1252")
    assert arrivals(traced(header)) == [[0, 0.002]]
    cells = "time,user,deadline\r\n1,0,500 µs\r\n2,1,800 µs".encode("cp1252")
    with pytest.raises(ScenarioError, match="read as CP949.*encoding: cp1252"):
        traced(cells)
    assert traced(cells, encoding="cp1252").points[0].traces[0].attributes[0, 2] == 5e-4
