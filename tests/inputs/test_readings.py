"""A file is read in its one sensible way, or the reader asks. tests/data/files has the first."""

import gzip
import io
import json
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from simulator import ScenarioError
from simulator.cli import main
from simulator.inputs import limits, sites
from simulator.scenario.loader import read_scenario
from tests.support.files import (
    FILES,
    arrivals,
    gains,
    listed,
    losses,
    moving,
    place_at,
    placed,
    stays,
    traced,
)
from tests.support.runs import write


@pytest.mark.parametrize(
    ("name", "measure", "right"),
    [
        ("matrix-numeric-user-names", losses, [[80, 95], [97, 82], [88, 90]]),
        ("matrix-numeric-ap-names", losses, [[80, 95], [97, 82]]),
        ("matrix-position-columns", losses, [[80, 95], [97, 82]]),
        ("xlsx-ragged-matrix", losses, [[80, 95], [97, np.inf]]),
        ("row-id-as-user", lambda s: s.points[0].user_count, 2),
        ("gain-clock", losses, [[100]]),
        ("mat", lambda s: s.points[0].gains.first[:, 0].tolist(), [1e-8, 2e-10, 1e-9]),
        ("two-dated-traces", arrivals, [[0, 5], [30]]),
        ("day-number-as-time", arrivals, [[0, 5, 86402]]),
        ("xlsx-merged-cells", lambda s: [*s.points[0].traces[0].attributes[:, 0]], [160e3] * 3),
        ("unnamed-user-column", stays, [[(1, 9)], [(0, 10)]]),
        ("bonnmotion-final-pause", stays, [[(0, 10)], [(0, 10)]]),
        ("bonnmotion-final-pause", place_at(9), [[16, 50], [154, 68]]),
        ("ns2-ends-early", stays, [[(0, 10)], [(0, 10)]]),
        ("ns2-switch", stays, [[(4, 10)]]),
        ("ns2-scheduled-set", place_at(3.9), [[10, 50]]),
        ("ns2-scheduled-set", place_at(4), [[120, 50]]),
        ("ns2-scheduled-set", place_at(7), [[140, 50]]),
        ("sumo-absent-vehicle", stays, [[(0, 1), (5, 6)]]),
        ("sumo-geo-flag", place_at(4), [[45, 0]]),
        ("sumo-csv-persons", place_at(4), [[50, 50], [150, 65]]),
        ("sumo-csv-clock", stays, [[(0, 4)]]),
        ("empty-positions", place_at(5), [[20, 50]]),
        ("point-cells", place_at(10), [[83, 0]]),
        ("gpx", place_at(10), [[0, 33]]),
        ("geojson", lambda s: s.points[0].ap_positions.round().tolist(), [[0, 0], [149, 0]]),
        ("geojson", lambda s: s.points[0].capacity.tolist(), [2e10, 3e10]),
    ],
)
def test_it_is_read_rightly(name, measure, right):
    assert measure(listed(name)) == right


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("table-read-as-bonnmotion", "'columns: .*'format: bonnmotion'"),
        ("bonnmotion-3d", "'format: bonnmotion' or 'format: bonnmotion-3d'"),
        ("xlsx-uncached-formulas", "line 2: capacity.*Open the workbook.*save"),
    ],
)
def test_it_asks(name, message):
    with pytest.raises(ScenarioError, match=message):
        listed(name)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("log-as-users", "mobility: {file: "),
        ("repeated-sites", "6 rows lie at 2 places"),
        ("ns2-late-vehicles", "'presence: moving'"),
        ("empty-positions", "line 3: 1 row(s) have no position"),
        ("two-dated-traces", "does not overlap"),
        ("point-cells", "'axes: lat-lon'"),
    ],
)
def test_it_warns(name, words):
    assert words in " ".join(listed(name).warnings)


def test_each_key_that_is_offered_gives_its_reading():
    assert stays(listed("ns2-late-vehicles", presence="moving")) == [[(0, 3)], [(20, 23)]]
    assert stays(listed("sumo-absent-vehicle", presence="always")) == [[(0, 6)]]
    assert place_at(5)(listed("bonnmotion-3d", format="bonnmotion-3d")) == [[30, 55]]
    assert place_at(5)(listed("bonnmotion-3d", format="bonnmotion")) == [[9, 45]]
    assert place_at(10)(listed("point-cells", axes="lat-lon")) == [[0, 111]]
    assert len(stays(listed("row-id-as-user", columns={"user": "trajectory_id"}))) == 2
    columns = {"user": 1, "time": 2, "x": 3, "y": 4}
    assert place_at(5)(listed("table-read-as-bonnmotion", columns=columns)) == [[17, 50]]


@pytest.mark.parametrize(
    "text",
    [
        "UE ID;71;74\n101;80;95\n105;97;82",
        "user\\ap,71,74\n101,80,95\n105,97,82",
        ",71,74\nana,80,95\nben,97,82",
        "imsi,north,south\n101,80,95\n105,97,82",
        "lat,lon,height (m),north,south\n48.2,16.3,1.5,80,95\n48.3,16.4,1.5,97,82",
        "pos_x,pos_y,name,71,74\n45,60,ana,80,95\n150,70,ben,97,82",
        ",user,north,south\n0,101,80,95\n1,105,97,82",
        "north,south,Mean\n80,95,87.5\n97,82,89.5",
        "ue,north,south,note\n-,-,-,-\n101,80,95,checked\n105,97,82,\n,,,",
        "No.,north,south\n11,80,95\n14,97,82",
        "phone_id,ue_x,ue_y,north,south\n101,45,60,80,95\n105,150,70,97,82",
        "north,south\nana,80,95\nben,97,82",
    ],
)
def test_a_matrix_knows_its_labels_by_the_header_words(text):
    assert losses(gains(write("g.csv", text))) == [[80, 95], [97, 82]]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("71,74\n80.5,95.5\n97.5,82.5", "aps"),
        ("101,80.5,95.5\n105,97.5,82.5", "users"),
        ("teilnehmer,a,b\n101,80.5,95.5\n105,97.5,82.5", "both"),
        ("wer,71,74\nana,80.5,95.5\nben,97.5,82.5", "both"),
    ],
)
def test_whole_numbers_among_gains_are_asked_about(text, labels):
    with pytest.raises(ScenarioError, match="may hold names, or gains.*labels: neither"):
        gains(write("g.csv", text))
    assert losses(gains("g.csv", labels=labels)) == [[80.5, 95.5], [97.5, 82.5]]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (gains, ",71,74\n101,80,95\n105,97,82", "may hold names"),
        (gains, "user,floor,north\nana,5,80\nben,7,97", "'floor' is too small"),
        (gains, "user,north\nana,80\nana,97", "line 3: user 'ana' comes again"),
    ],
)
def test_a_reading_is_checked_by_what_it_implies(read, text, message):
    with pytest.raises(ScenarioError, match=message):
        read(write("f.csv", text))


def test_a_day_under_another_header_is_asked_about():
    text = "weekday,time,user\n1,08:00:05,0\n2,08:00:02,0"
    with pytest.raises(ScenarioError, match="date: none.*date: weekday"):
        traced(text)
    assert arrivals(traced(text, columns={"date": "weekday"})) == [[0, 86397]]
    assert arrivals(traced(text, columns={"date": "none"})) == [[0, 3]]


def test_times_of_day_share_a_clock_unless_one_has_its_own():
    first, second = "time,user\n09:00:00,0\n09:00:50,0", "time,user\n09:00:30,1"
    assert arrivals(traced(first, second)) == [[0, 50], [30]]
    assert arrivals(traced(first, second, clock="own")) == [[0, 50], [0]]
    assert arrivals(traced(first, "time,user\n2025-03-04 09:00:30,1")) == [[0, 50], [30]]
    unix = traced("time,user\n1741078800,0", "time,user\n2025-03-04T10:00:07+01:00,1")
    assert arrivals(unix) == [[0], [7]] and "Time 0 is 2025-03-04 09:00:00" in unix.notes[-1]


def test_a_logs_start_is_time_0_for_dated_traces_and_gains():
    day = "2025-03-04 09:0"
    log = write("m", f"time,user,x,y\n{day}0:00,0,0,0\n{day}5:00,0,300,0")
    table = write("g", f"time,user,ap,pl\n{day}0:30,0,0,80\n{day}1:04,0,0,90")
    trace = write("t", f"time,user\n{day}0:10,0\n{day}1:02,0")
    scenario = read_scenario(
        {
            "users": {"mobility": {"file": log, "start": "1 min"}},
            "radio": {"path_loss": {"model": "table", "file": table}},
            "tasks": {"arrivals": "trace", "file": trace},
        },
        {},
    )
    assert arrivals(scenario) == [[2]] and scenario.points[0].gains.time.tolist() == [4]
    assert losses(scenario) == [[80]] and "1 of 2 tasks are left out" in " ".join(scenario.warnings)


def test_a_day_beside_seconds_is_asked_about():
    text = "day,time,user\n1,5,0\n2,3,0"
    with pytest.raises(ScenarioError, match="date: none.*unit: day"):
        traced(text)
    assert arrivals(traced(text, columns={"date": "none"})) == [[3, 5]]
    assert arrivals(traced(text, columns={"date": {"name": "day", "unit": "day"}})) == [[5, 86403]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,user,x,y\n0,a,0,0\n1,a,300,0\n2,a,600,0", "usually move at 300 m/s.*max_speed"),
        ("time,x,y,wer\n0,0,0,a\n9,90,0,b\n18,1,0,a\n27,91,0,b", "user: wer"),
        ("time,x,y,wer\n0,0,0,a\n4,5,0,a\n5,900,0,b\n9,905,0,b", "user: wer"),
        ("time,user,x,y\n0,a,16.3701,48.2\n9,a,16.3709,48.2", "may be degrees.*axes: lon-lat"),
        ("time,user,at\n0,a,POINT (10 50)\n9,a,POINT (20 50)", "axes: x-y"),
        ("0 0 10 50 1.4 90\n0 5 17 50 1.4 90\n0 10 24 50 1.4 90", "'columns: "),
        ("1;2014-02-01 00:00:00.7+01;POINT(41.88 12.48)", "WKT points.*point: 3"),
        ('<!DOCTYPE gpx [<!ENTITY b "c">]>\n<gpx>&b;</gpx>', "entities are never"),
    ],
)
def test_a_doubtful_log_is_asked_about(text, message):
    with pytest.raises(ScenarioError, match=message):
        moving(text)


def test_a_column_that_merely_repeats_names_no_users():
    rows = [f"{t},{t},0,{'walk' if t % 4 < 2 else 'wait'},{t % 3}" for t in range(12)]
    assert stays(moving("\n".join(["time,x,y,mode,satellites", *rows]))) == [[(0, 10)]]


def test_points_without_a_header_and_in_metres():
    rome = (
        "1;2014-02-01 00:00:00+01;POINT(41.88 12.48)\n1;2014-02-01 00:00:10+01;POINT(41.881 12.48)"
    )
    keys = {"columns": {"user": 1, "time": 2, "point": 3}, "axes": "lat-lon"}
    assert place_at(10)(moving(rome, **keys)) == [[0, 111]]
    utm = write("s.csv", 'name,WKT\na,"POINT Z (500000 4649776 30)"\nb,POINT(500100 4649776)')
    assert placed(utm).points[0].ap_positions.tolist() == [[500000, 4649776], [500100, 4649776]]


def test_a_gpx_user_is_absent_between_segments_and_waypoints_are_sites():
    def segment(*seconds):
        point = '<trkpt lat="48.2" lon="16.37"><time>2025-03-04T09:00:0{}Z</time></trkpt>'
        return f"<trkseg>{''.join(map(point.format, seconds))}</trkseg>"

    masts = '<wpt lat="48.2" lon="16.37"/><wpt lat="48.201" lon="16.37"/>'
    text = f"<gpx>{masts}<trk>{segment(0, 2)}{segment(5, 9)}</trk><trk>{segment(1, 3)}</trk></gpx>"
    assert stays(moving(text)) == [[(0, 2), (5, 9)], [(1, 3)]]
    assert placed("m").points[0].ap_positions.round().tolist() == [[0, 0], [0, 111]]


def test_a_node_that_is_switched_off_moves_on_unseen():
    at = '$ns_ at {} "$node_(0) {}"'.format
    script = ["$node_(0) set X_ 0", "$node_(0) set Y_ 0", at(0, "setdest 80 0 10")]
    scenario = moving("\n".join([*script, at(2, "switch OFF"), at(5, "switch ON")]))
    assert stays(scenario) == [[(0, 2), (5, 10)]] and place_at(6)(scenario) == [[60, 0]]


def test_bonnmotion_with_heights_needs_no_key_if_nothing_else_fits():
    assert place_at(5)(moving("0 10 50 20 10 30 50 20", "a.movements")) == [[20, 50]]


def test_a_mat_file_names_its_matrices():
    loss = np.array([[80.0, 95], [97, 82]])
    scipy.io.savemat("g.mat", {"pl": loss, "fc": 3.5e9, "note": "text"}, do_compression=True)
    assert losses(gains("g.mat")) == loss.tolist()
    scipy.io.savemat("g.mat", {"pl": loss, "h": scipy.sparse.csc_array([[1e-8, 0], [0, 1e-9]])})
    with pytest.raises(ScenarioError, match="'pl' .2 × 2., 'h'.*'variable: pl'"):
        gains("g.mat")
    assert losses(gains("g.mat", variable="h")) == [[80, np.inf], [np.inf, 90]]


def test_parquet_is_read_as_its_csv_would_be():
    times = pd.to_datetime(["2025-03-04 09:00:00", "2025-03-04 09:00:08"] * 2)
    fixes = pd.DataFrame({"time": times, "x": [0, 8, 5, 5.0], "y": 0}, index=list("aabb"))
    assert place_at(4)(moving(fixes.to_parquet())) == [[4, 0], [5, 0]]
    assert losses(gains(write("g", pd.DataFrame({"n": [80, None]}).to_parquet())))[0] == [80]
    with pytest.raises(ScenarioError, match="row 2: x"):
        placed(write("s", pd.DataFrame({"x": ["1", "far"], "y": 0}).to_parquet()))


def book(*rows, merged=()):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cells in merged:
        workbook.active.merge_cells(cells)
    workbook.save("b.xlsx")
    return "b.xlsx"


def test_merged_titles_and_unread_formulas_do_no_harm():
    rows = ["Survey"], ["x", "y", "sum"], [], [1, 20, "=A4+B4"], [30, None, "=A5+B5"]
    file = book(*rows, merged=["A1:C1", "A2:A3", "B2:B3", "B4:B5"])
    assert placed(file).points[0].ap_positions.tolist() == [[1, 20], [30, 20]]


def zipped(name):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(name, "")
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (pickle.dumps([1]), "pickle"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"\0\0\x27\x0a" + bytes(96), "shapefile.*ogr2ogr"),
        (zipped("doc.kml"), "KMZ"),
        (zipped("h.npy"), "npz"),
        ('<?xml version="1.0"?>\n<kml></kml>', "KML"),
        ("<!DOCTYPE html><html></html>", "web page"),
        ('[{"x": 1, "y": 2}]', "JSON, but not GeoJSON"),
        ('{"x": 1}\n{"x": 2}', "JSON Lines"),
        ('{"type": "Feature", "geometry": {"type": "Polygon"}}', "feature 1.*not one point"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("read", [placed, gains, lambda file: moving(open(file, "rb").read())])  # noqa: SIM115
def test_another_format_is_named(content, named, read):
    with pytest.raises(ScenarioError, match=named):
        read(write("f", content))


def test_a_limit_is_met_before_the_rest_is_parsed(monkeypatch):
    """Each file ends in a fault that only parsing it would find."""
    monkeypatch.setattr(limits, "USERS", 1000)
    monkeypatch.setattr(sites, "QUICKLY_READ", 0)
    many = range(50_000)
    point = {"type": "Feature", "geometry": None}
    for read in (
        lambda: placed(write("f", "x,y\n" + "1,2\n" * 2000 + '1,"'), "users"),
        lambda: placed(write("f", json.dumps([point] * 2000)), "users"),
        lambda: placed(book(["x", "y"], *[[1, "far"]] * 1200), "users"),
        lambda: placed(write("f", pd.DataFrame({"x": many}).to_parquet()), "users"),
        lambda: moving("time,user,x,y\n" + "".join(f"0,{n},1,2\n" for n in many) + "1,2,3,4,5"),
        lambda: moving("0 1 2 5 6 7\n" * 2000 + "0 x", "a.movements"),
        lambda: moving('<fcd-export><timestep time="0">' + "".join(
            f'<vehicle id="{n}" x="1" y="1"/>' for n in many
        )),
        lambda: gains(write("f", "80,90\n" * 2000 + "80,x")),
    ):  # fmt: skip
        with pytest.raises(ScenarioError, match="at least .* users is past the limit of 1,000"):
            read()


def test_the_limit_on_bytes_holds_for_patterns_and_the_new_formats(monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 50_000)
    for number in range(3):
        write(f"u{number}.gz", gzip.compress(b"not a log\n" * 2000))
    with pytest.raises(ScenarioError, match="past the limit.*Narrow the pattern"):
        read_scenario({"users": {"mobility": {"file": "u*.gz"}}}, {})
    scipy.io.savemat("g.mat", {"h": np.zeros((100, 100))}, do_compression=True)
    repeated = write("f", pd.DataFrame({"x": ["1" * 1000] * 100, "y": 0}).to_parquet())
    for read in lambda: gains("g.mat"), lambda: placed(repeated):
        with pytest.raises(ScenarioError, match="unpacked, this is past the limit"):
            read()


def test_check_says_what_each_file_was_read_as(capsys):
    assert main([str(FILES / "unnamed-user-column" / "scenario.yaml"), "--check"]) == 0
    said = capsys.readouterr().out
    assert "2 user(s) with 4 fixes over 10 s, within 140 m × 110 m" in said
    assert "2 user(s), 4 AP(s) and about 36 task(s)" in said
