"""The six rules of docs/input-files.md."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

from simulator import ScenarioError
from simulator.scenario.loader import read_scenario
from tests.support.files import (
    FILES,
    arrivals,
    crowd,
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


def users(scenario):
    return scenario.points[0].user_count


def aps(scenario):
    return len(scenario.points[0].capacity)


def extent(scenario):
    return np.ptp(scenario.points[0].ap_positions, axis=0).round(-1).tolist()


def attribute(column):
    return lambda scenario: scenario.points[0].traces[0].attributes[:, column].tolist()


@pytest.mark.parametrize(
    ("name", "measure", "right", "warning"),
    [
        ("users-with-a-flag", users, 3, ""),
        ("users-with-a-time", users, 3, ""),
        ("users-with-deadline-T", users, 3, ""),
        ("named-users-with-a-model", lambda s: s.points[0].traces[0].users.tolist(), [2, 0], ""),
        ("candidate-is-no-date", arrivals, [[0, 2, 5]], ""),
        ("elapsed-beside-wall-clock", arrivals, [[0, 2, 5]], ""),
        ("gps-course-as-user", stays, [[(0, 10)]], ""),
        (
            "stated-metres-close",
            lambda s: s.points[0].user_positions[:, 0].tolist(),
            [12, 12.4, 12.8],
            "",
        ),
        ("whole-db-by-distance", lambda s: losses(s)[::7], [[80, 110], [101, 96]], ""),
        ("aps-named-x-y-z", losses, [[90, 100, 91, 92], [95, 85, 93, 94]], "are read as APs"),
        ("traces-of-two-days", arrivals, [[0, 4], [0, 3]], "'clock: shared'"),
        ("date-without-its-clock", arrivals, [[0, 30, 60]], ""),
        ("day-of-month-as-seconds", arrivals, [[0, 30, 86400]], ""),
        ("walk-as-users", users, 5, "'mobility: {file: users.csv}'"),
        ("geoparquet-in-web-mercator", extent, [500, 200], ""),
        ("wkt-in-feet", extent, [300, 0], ""),
        ("parquet-duration", attribute(2), [0.5, 0.3], ""),
        ("octave-text-two-matrices", losses, [[81.5, 99.2], [101.3, 84.6], [92.1, 93.7]], ""),
        ("sumo-every-second-step", stays, [[(0, 4)], [(0, 4)]], ""),
        ("fullwidth-unit-brackets", attribute(0), [960e3, 640e3], ""),
        ("name-with-a-full-stop", arrivals, [[0, 1, 2]], "'ana' and 'ana.'"),
        ("degrees-with-a-suffix", extent, [1570, 1110], ""),
        ("dotted-timestamps", place_at(5), [[8, 11]], ""),
        ("fenced-sites", aps, 2, ""),
        ("geojson-multipoint", aps, 2, ""),
        ("gpx-tracks-of-one-name", stays, [[(0, 9)], [(0, 9)]], "ends 9 s"),
        ("gpx-point-without-time", stays, [[(0, 9)]], "point 2: 1 row(s) have no time"),
    ],
)
def test_an_ordinary_file_is_read_rightly(name, measure, right, warning):
    scenario = listed(name)
    assert measure(scenario) == right
    assert warning in " ".join(scenario.warnings)
    assert warning or not scenario.warnings


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("polyline-trips", "each row holds a whole path. Give a row for each fix"),
        ("windows-path", "line 1.*backslash.*single quotes"),
    ],
)
def test_a_refusal_says_what_the_file_is(name, message):
    with pytest.raises(ScenarioError, match=message):
        listed(name)


def test_a_backslash_that_yaml_accepts_is_named_too():
    with pytest.raises(ScenarioError, match="backslash.*single quotes"):
        read_scenario(write("s.yaml", r'access_points: {file: "C:\temp\new.csv"}'), {})


def test_what_is_stated_is_not_questioned():
    assert not traced("time (ms),user\n20240304095958,0\n20240304096958,0").warnings
    keys = {"columns": {"x": {"name": "x", "unit": "m"}}}
    assert not moving("time,x,y\n0,12,8\n20,12.5,8", **keys).warnings
    assert not placed(write("s", "at\nSRID=4326;POINT(7 45)\nSRID=4326;POINT(7.001 45)")).warnings


@pytest.mark.parametrize(
    ("read", "text", "key"),
    [
        (crowd, "TaxiID,x,y\n1,10,50\n1,30,50", "mobility"),
        (crowd, "id,time,x,y\n1,0,10,50\n2,5,30,50", "mobility"),
        (crowd, "id,time,x,y\ncar1,0,10,50\ncar1,5,30,50", "mobility"),
        (crowd, "device,x,y\nd1,10,50\nd1,30,50", "mobility"),
        (moving, "time,x,y,car_no\n0,0,0,1\n9,5,0,1\n18,9,0,2\n27,12,0,2", "user: car_no"),
        (crowd, "note,x,y\na,10,50\n# 4,30,50", "line 3: 1 row(s) begin with #"),
        (traced, "day,time,user\n1,5,0\n2,8,0", "unit: day"),
        (gains, "date,north,south\n2024-03-04,80,95\n2024-03-05,97,82", "'date' are left out"),
    ],
)
def test_an_unread_column_only_warns(read, text, key):
    scenario = read(write("f.csv", text) if read in (crowd, gains) else text)
    assert key in " ".join(scenario.warnings)


@pytest.mark.parametrize(
    ("header", "right"),
    [("start_time_ms", [0, 0.002]), ("TaskArrivalTime", [0, 2]), ("sim time (min)", [0, 120])],
)
def test_a_header_may_have_further_words(header, right):
    assert arrivals(traced(f"{header},exec_time,user\n0,7,0\n2,9,0")) == [right]


def test_values_choose_between_columns():
    assert arrivals(traced("timestamp,arrival,user\n0,early,0\n2,late,0")) == [[0, 2]]
    assert arrivals(traced("timestamp,arrival_ms,user\n1,1000,0\n2,2000,0")) == [[1, 2]]
    assert arrivals(traced("timestamp,arrival,user\n09:00:00,0,0\n09:00:02,2,0")) == [[0, 2]]
    two = traced("time,username,user_id\n0,ana,1\n2,ben,0").points[0]
    assert two.traces[0].users.tolist() == [1, 0]
    assert users(moving("time,x,y,car_no\n0,0,0,1\n1,90,0,2\n9,5,0,1\n10,95,0,2")) == 2


@pytest.mark.parametrize(
    ("read", "text", "measure", "right"),
    [
        (traced, "timestamp,arrival,user\n0,1,0\n2,5,0", arrivals, [[0, 2]]),
        (traced, 'user,"time: sent, #1"\n0,0\n0,2', arrivals, [[0, 2]]),
        (traced, "time,user\n40000,0\n40002,0", arrivals, [[40000, 40002]]),
        (traced, "time,user\n20240131,0\n20240201,1", arrivals, [[0, 86400]]),
        (traced, "time,user\n1741078800000,0\n1741078800500,1", arrivals, [[0, 0.5]]),
        (traced, "day,time,user\n1,5,0\n2,3,0", arrivals, [[3, 5]]),
        (traced, "time,user\n0,101\n1,102", arrivals, [[0, 1]]),
        (moving, "lat,lon\n45.07,7.68\n45.0701,7.68\n45.0702,7.68", stays, [[(0, 2)]]),
        (moving, "ue,x,y\na,0,0\nb,5,5\na,1,0\nb,6,5\nb,7,5", stays, [[(0, 1)], [(0, 2)]]),
        (moving, "time,x,y,wer\n0,0,0,a\n9,90,0,b\n18,1,0,a\n27,91,0,b", users, 2),
        (moving, "time,at\n0,POINT (10 50)\n9,POINT (20 50)", place_at(9), [[20, 50]]),
        (moving, "1,2008-02-02 15:36:08,116.5,39.9\n1,2008-02-02 15:36:18,116.5,39.9", users, 1),
    ],
)
def test_following_a_refusal_reads_the_file(read, text, measure, right):
    with pytest.raises(ScenarioError) as refusal:
        read(text)
    offers = re.findall(r"'(\w+: (?:\{.*?\}+|[\w -]+))'|(time_format: '.*?')", str(refusal.value))
    keys = [yaml.safe_load("".join(offer)) for offer in offers if "HEADER" not in offer[0]]
    if "102" in text:  # it offers the index first, which is what failed
        keys[0]["columns"]["user"]["unit"] = "name"
    assert measure(read(text, **keys[0])) == right


@pytest.mark.parametrize(
    "content",
    [
        (FILES / "nested-json-advice" / "network.json").read_text(encoding="utf-8"),
        '[{"x": 0, "y": 0}, {"x": 100, "y": 0}]',
        '{"x": [0, 100], "y": [0, 0], "name": "city"}',
    ],
    ids=["nested", "records", "columns"],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_the_advice_on_json_gives_a_table_that_is_read(content):
    with pytest.raises(ScenarioError) as refusal:
        placed(write("f.json", content))
    code = re.search(r"pandas\..*index=False\)", str(refusal.value))[0]
    eval(code, {"pandas": pd, "json": json, "FILE": "f.json", "NEW": "new.csv"})
    assert extent(placed("new.csv", axes="x-y")) == [100, 0]


def test_the_advice_on_one_clock_works():
    shutil.copytree(FILES / "traces-of-two-days", "two")
    scenario = read_scenario("two/scenario.yaml", {"tasks.1.clock": "shared", "epoch": "100 s"})
    assert arrivals(scenario)[1] == [15_140_655, 15_140_658]


ROWS = 12
CLEAN = {
    "sites": (placed, lambda n: {"x": 10 * n, "y": n % 5 * 30, "capacity": 1e10 + 1e9 * n}),
    "users": (crowd, lambda n: {"lat": 45 + n / 1e4, "lon": 7 + n % 5 / 1e4}),
    "named users": (crowd, lambda n: {"user": f"u{n}", "x": 10 * n, "y": n % 5 * 30}),
    "seconds": (traced, lambda n: {"time": n / 2, "user": n % 3, "size": 9000 + n}),
    "timestamps": (traced, lambda n: {"time": f"2025-03-04 09:00:{n:02}", "user": n % 3}),
    "log": (moving, lambda n: {"time": n // 2, "user": n % 2, "x": n, "y": 50 * (n % 2)}),
    "walk": (moving, lambda n: {"time": n, "x": 2 * n, "y": n}),
    "links": (gains, lambda n: {"user": n // 3, "ap": n % 3, "path_loss_db": 80 + n}),
}
WORDY = {
    "x": "Site X (m)",
    "y": "Site Y (m)",
    "lat": "GPS Latitude (deg)",
    "lon": "GPS Longitude (deg)",
    "time": "Request Time (s)",
    "size": "Task Size (bit)",
    "user": "User ID",
    "capacity": "CPU Capacity (Hz)",
    "path_loss_db": "Path Loss (dB)",
}
EXTRA = {
    "mobile": ["yes", "no"],
    "flag": [0, 1],
    "indoor": ["true", "false", ""],
    "exec_time": [0.2, 0.35, 1.5],
    "last_seen": ["2025-03-01 08:00:00", "2025-03-02 17:30:00"],
    "end time": ["09:10:00", "10:20:30"],
    "date": ["2025-03-04", "2025-03-05", "2025-03-06"],
    "created_date": ["2020-01-01", "2021-06-30"],
    "weekday": ["Mon", "Tue"],
    "candidate_ap": [0, 1, 2],
    "id": None,
    "serial_no": None,
    "phone": ["Pixel", "iPhone"],
    "model": ["A", "B", "C"],
    "cpu": ["8-core", "i7"],
    "channel": ["LOS", "NLOS"],
    "track": [0, 12, 30, 271],
    "velocity_x": [-1.5, 0.5],
    "queue_size": [3, 40],
    "Antenna Tilt (deg)": [2, 4, 6],
    "Tx Power (dBm)": [20, 23],
    "Mast Height (m)": [6, 25],
    "x offset of the mast (cm)": [5, 10],
    "Time in queue (ms)": [3, 40],
    "notes": ["checked, twice", 'the "old" mast', "", "#4"],
}


def arrays(scenario):
    point = scenario.points[0]
    parts = [point.ap_positions, point.user_positions, point.capacity]
    for each in (*point.traces.values(), point.paths, point.gains):
        parts += [value for value in vars(each).values() if hasattr(value, "shape")] if each else []
    return [np.nan_to_num(part).tolist() for part in parts if part is not None]


@pytest.mark.parametrize("kind", CLEAN)
def test_unread_columns_and_their_order_change_nothing(kind):
    read, row = CLEAN[kind]

    def read_as_csv(table, delimiter=","):
        text = table.to_csv(index=False, sep=delimiter.strip(" "))
        if "notes" not in table:
            text = text.replace(delimiter.strip(" "), delimiter)
        return arrays(read(text if read in (traced, moving) else write("f.csv", text)))

    clean = pd.DataFrame(map(row, range(ROWS)))
    right = read_as_csv(clean)
    random = np.random.default_rng(5)
    for _ in range(40):
        table = clean.rename(columns=WORDY if random.random() < 0.5 else {})
        for name in random.choice(list(EXTRA), random.integers(1, 6), replace=False):
            table[name] = random.choice(EXTRA[name], ROWS) if EXTRA[name] else np.arange(ROWS) + 1
        table = table[random.permutation(table.columns)]
        delimiter = random.choice([",", ", ", ";", "; ", "\t", " | "])
        assert read_as_csv(table, delimiter) == right, table.to_csv(index=False, sep=delimiter[0])


@pytest.mark.parametrize("day", ["14 Mar 2024", "14-MAR-2024", "March 14, 2024"])
def test_a_month_may_be_named(day):
    assert arrivals(traced(f'time,user\n2024-03-13 09:00:00,0\n"{day} 09:00:02",0')) == [[0, 86402]]


def test_a_row_of_units_and_missing_values():
    scenario = traced("time,user,size\n[ms],-,kB\n500,🧑\u200d🎨,2\n700,b,n/a")
    assert arrivals(scenario) == [[0.5, 0.7]]
    assert np.nan_to_num(attribute(0)(scenario)).tolist() == [16000, 0]
    assert "line 2: this row is read as the columns' units" in scenario.warnings[0]
