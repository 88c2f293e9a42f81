import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import ScenarioError, load_scenario
from simulator.scenario.loader import read_scenario
from tests.support.closeness import approx
from tests.support.runs import ROOT, run, sites, trace, write

SITES = "x,y,capacity,note\n10.5,20,5e9,café\n110.25,120.125,6.5e9,b\n"
TRACE = "time,user,size,deadline\n0,1,2e5,0.25\n0.125,0,300000,0.5\n61.5,2,1e6,0.75\n"
EUA = ROOT.parent / "shared" / "data" / "eua"


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text):
    return "".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(",")) + "\n"
        for line in text.splitlines()
    )


SAVED = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "cp1252": lambda text: text.encode("cp1252"),
    "mac roman": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "shift-jis": lambda text: text.replace("café", "東京駅前").encode("cp932"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "decimal commas": continental,
    "quoted decimal commas": quoted,
    "stray spaces": lambda text: text.replace(",", " , ").replace("\n", " \n "),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,,\n"),
    "title": lambda text: "Survey of x, by time and user\n\n" + text,
    "excel hint": lambda text: "sep=;\n" + continental(text),
    "comments": lambda text: "# " + text + "# the end\n",
    "index": lambda text: "".join(
        f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(text.splitlines())
    ),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "upper case": lambda text: text.replace(text.split()[0], text.split()[0].upper()),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(form):
    point = sites(SAVED[form](SITES))
    assert point.ap_positions.tolist() == [
        [10.5, 20],
        [110.25, 120.125],
    ] and point.capacity.tolist() == [5e9, 6.5e9]
    rows = trace(SAVED[form](TRACE))
    assert (rows.times.tolist(), rows.users.tolist()) == ([0, 0.125, 61.5], [1, 0, 2])
    assert rows.attributes[:, [0, 2]].tolist() == [[2e5, 0.25], [3e5, 0.5], [1e6, 0.75]]


@pytest.mark.parametrize(
    "times",
    [
        ("2024-02-29T23:59:00", "2024-02-29T23:59:00.125", "2024-03-01T00:00:01.5"),
        ("2024-03-01 10:00:00Z", "2024-03-01 11:00:00.125+01:00", "2024-03-01 05:01:01.500-0500"),
        ("29/02/2024 23:59:00", "29/02/2024 23:59:00.125", "01/03/2024 00:00:01.5"),
        ("2/29/2024 11:59:00 PM", "2/29/2024 11:59:00.125 PM", "3/1/2024 12:00:01.5 AM"),
        ("10:00:00", "10:00:00.125", "10:01:01.5"),
        ("1709290000.1", "1709290000.225", "1709290061.6"),
        ("0 ms", "125 ms", "1.025 min"),
    ],
)
def test_timestamps_in_any_order(times):
    rows = trace("Timestamp,user\n" + "\n".join(f"{times[n]},{n}" for n in (2, 0, 1)))
    assert (rows.times.tolist(), rows.users.tolist()) == ([0, 0.125, 61.5], [0, 1, 2])


def test_a_stated_time_format():
    assert trace("time (days),user\n45352.25,0\n45352.75,1").times.tolist() == [0, 43200]
    assert trace(
        "time,user\n01/02/2024,0\n02/02/2024,1", time_format="%d/%m/%Y"
    ).times.tolist() == [0, 86400]


def test_units_in_headers_and_in_a_mapping():
    rows = trace("time (ms),user,size_kB,Deadline [ms]\n250,0,10,100")
    assert (rows.times[0], rows.attributes[0, 0], rows.attributes[0, 2]) == (0.25, 8e4, 0.1)
    columns = {
        "x": {"name": "E", "unit": "km"},
        "y": "N_km",
        "capacity": {"name": "cores", "unit": "GHz"},
    }
    point = sites("E,N_km,cores,x\n0.1,0.15,8,999", columns=columns)
    assert (point.ap_positions.tolist(), point.capacity.tolist()) == ([[100, 150]], [8e9])


def test_a_trace_without_users_is_dealt_out_in_turn():
    columns = {"time": {"name": "start", "unit": "us"}, "user": "none"}
    rows = trace("start\n4\n1\n3\n2", columns=columns)
    assert (rows.times.tolist(), rows.users.tolist()) == ([1e-6, 2e-6, 3e-6, 4e-6], [0, 1, 2, 0])


def test_a_trace_may_name_its_users():
    assert trace("time,user\n2,ann\n1,zoe\n3,zoe").users.tolist() == [0, 1, 0]
    listed = {"file": write("users.csv", "name,x,y\nann,0,0\nzoe,5,5")}
    assert trace("time,user\n2,ann\n1,zoe", listed).users.tolist() == [1, 0]
    assert trace(
        "time,imsi\n1,907\n2,33", columns={"user": {"name": "imsi", "unit": "name"}}
    ).users.tolist() == [0, 1]


def test_a_trace_sets_the_duration_unless_one_is_given():
    tasks = {"arrivals": "trace", "file": write("trace.csv", TRACE)}
    assert run({"tasks": tasks}).tasks.bits.tolist() == [2e5, 3e5, 1e6]
    with pytest.warns(UserWarning, match="1 trace row.* left out"):
        assert len(run({"tasks": tasks, "duration": 10}).tasks) == 2


def on_the_ellipsoid(first, second):
    """The chord of WGS 84, which over a few kilometres is the arc to 1e-8."""
    squared = 1 - (1 - 1 / 298.257223563) ** 2
    north, east = np.radians([first, second]).T
    radius = 6_378_137 / np.sqrt(1 - squared * np.sin(north) ** 2)
    ring = radius * np.cos(north)
    ends = [ring * np.cos(east), ring * np.sin(east), radius * (1 - squared) * np.sin(north)]
    return np.linalg.norm(np.diff(ends))


@pytest.mark.parametrize(
    "header", ["latitude,longitude", "LAT,Lon", "lat,lng", "Lat (deg),long_deg"]
)
@pytest.mark.parametrize(
    "places",
    [
        [(-37.81, 144.96), (-37.83, 144.99)],
        [(69.6, 179.99), (69.62, -179.98)],
        [(1.29, 103.85), (1.32, 103.853)],
    ],
)
def test_projection_keeps_distances_and_sets_the_area(header, places):
    point = sites(header + "".join(f"\n{lat},{lon}" for lat, lon in places))
    step = point.ap_positions[1] - point.ap_positions[0]
    assert np.hypot(*step) == approx(on_the_ellipsoid(*places), rel=1e-6)
    assert step[0] > 0 and (step[1] > 0) == (places[1][0] > places[0][0])
    assert (point.settings.area.width, point.settings.area.height) == approx(np.abs(step))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n\n3,", "sites.csv, line 4: y: the cell is empty"),
        ("x,y\n1,2\n#N/A,4", "line 3.*not a number"),
        ("x,y\n1,nan", "line 2.*not a number"),
        ("x,y\n1,5,2,5", "line 2: 4 cells under 2 headers"),
        ("x;y\n1,500;20", "line 2.*ambiguous"),
        ("x;y\n1.500;20,5", "line 2.*ambiguous"),
        ('x,y,note\n1,2,"a\n3,4,b\n', "line 2.*Close it"),
        ("x,y,X\n1,2,3", "could both be 'x'"),
        ("x,z\n1,2", "no column for 'y'"),
        ("1,2\n3,4", "no header row"),
        ("x,y\n", "no rows"),
        ("x (furlong),y\n1,2", "not a unit"),
        ("lat,lon\n144.9,-37.8", "line 2.*swapped"),
        ("lat,lon\n48.85,2.35\n48.86,2.34\n2.35,48.85", "line 4.*swapped"),
        ("lat,lon\n48.85,2.35\n48.86,2.34\n0,0", "line 4.*km from"),
        (b"PK\x03\x04", "Save it as .xlsx or CSV"),
    ],
)
def test_a_bad_site_file_names_its_line(text, message):
    with pytest.raises(ScenarioError, match=message):
        sites(text)


@pytest.mark.parametrize(
    ("users", "message"),
    [("lat,lon\n2.35,48.85", "users.csv, line 2.*swapped"), ("x,y\n1,2", "same form")],
)
def test_two_files_must_share_a_plane(users, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario(
            {
                "access_points": {"file": write("aps.csv", "lat,lon\n48.85,2.35")},
                "users": {"file": write("users.csv", users)},
            }
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,user\n0,0\n1,3", "trace.csv, line 3: user '3' does not exist"),
        ("time,user\n0,0\n1,-1", "line 3: user '-1' does not exist"),
        ("time,user\n0,0\n1,l", "line 3: user 'l' does not exist"),
        ("time,user\n0,0.5", "line 2: user '0.5' does not exist"),
        ("time,user\n0,a\n1,b\n2,c\n3,d", "line 5: user 'd' does not exist"),
        ("time,user\n0,", "line 2: the user is empty"),
        ("time\n0", "user: none"),
        ("time,user\n-1,0", "line 2.*must be between"),
        ("time,user,size\n0,0,0", "line 2.*must be between"),
        ("time;user;size\n0;0;150.000", "ambiguous"),
        ("time,user\n01/02/2024,0\n02/02/2024,1", "line 3.*day or month"),
        ("time,user\n1:30,0", "hours and minutes, or minutes and seconds"),
        ("time,user\n23:59:59,0\n00:00:01,0", "midnight"),
        ("time,user\n2024-01-01 00:00:00Z,0\n2024-01-01 00:00:01,0", "line 3.*zone"),
        ("time,user\n45352.4166666667,0", "a spreadsheet's date"),
        ("time,user\n1709290000100,0", "Give the unit"),
    ],
)
def test_a_bad_trace_names_its_line(text, message):
    with pytest.raises(ScenarioError, match=message):
        trace(text)


def test_too_many_users_for_the_aps_are_counted_in_full():
    users = {"file": write("users.csv", "x,y\n" + "1,2\n" * 20_000)}
    with pytest.raises(ScenarioError, match="users.csv: 40,000,000 users × APs is past the limit"):
        load_scenario({"users": users, "access_points": {"count": 2000}})


def test_user_numbers_that_could_be_names_are_not_guessed():
    users = {"file": write("users.csv", "id,x,y\n1,0,0\n2,5,5\n3,9,9")}
    with pytest.raises(ScenarioError, match="a row number.*or a name"):
        trace("time,user\n0,1\n1,2", users)
    assert trace("time,user\n0,1\n1,3", users).users.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,user,deadline\n0,0,500", "500 was read as 500 s"),
        ("time,user,deadlin\n0,0,1", "'deadlin' is ignored"),
        ("time,user,size\n0,0,1e6\n1,0,", "line 3: 1 empty size"),
    ],
)
def test_a_doubtful_trace_draws_a_warning(text, message):
    with pytest.warns(UserWarning, match=message):
        trace(text)


def test_a_stated_decimal_mark_settles_it():
    assert sites("x;y\n1,500;2.000", decimal="comma").ap_positions.tolist() == [[1.5, 2000]]


@given(
    st.lists(
        st.tuples(*[st.decimals(-9999, 9999, places=3).map(lambda number: number.normalize())] * 2),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(list(SAVED)),
)
@settings(max_examples=400)
def test_any_positions_are_read_right_or_called_ambiguous(rows, form):
    text = "x,y,a,b\n" + "".join(f"{x:f},{y:f},c,d\n" for x, y in rows)
    try:
        point = read_scenario(
            {"users": {"file": write("users.csv", SAVED[form](text))}}, {}
        ).points[0]
    except ScenarioError as error:
        assert "ambiguous" in str(error) and ("comma" in form or "excel" in form)
    else:
        assert point.user_positions.tolist() == [[float(x), float(y)] for x, y in rows]


@given(
    st.sampled_from([SITES, TRACE]),
    st.binary(max_size=6) | st.text(',;"\n\t :-/.e0#', max_size=6).map(str.encode),
    st.integers(0, 70),
)
@settings(max_examples=1000)
def test_any_damage_loads_or_is_explained(text, damage, place):
    name = write("data.csv", text.encode()[:place] + damage + text.encode()[place + 1 :])
    scenario = (
        {"access_points": {"file": name}}
        if text is SITES
        else {"tasks": {"arrivals": "trace", "file": name}}
    )
    try:
        point = read_scenario(scenario, {}).points[0]
    except ScenarioError as error:
        assert str(error).startswith("data.csv") or "limit" in str(error)
    else:
        assert np.isfinite(point.ap_positions if text is SITES else point.traces[0].times).all()


@pytest.mark.skipif(not EUA.is_dir(), reason="the EUA data set is not beside this checkout")
def test_central_melbourne():
    results = run(
        {
            "duration": 0.5,
            "access_points": {"file": EUA / "site-optus-melbCBD.csv", "capacity": "5 GHz"},
            "users": {"file": EUA / "users-melbcbd-generated.csv"},
            "radio": {"bandwidth": "100 MHz"},
            "tasks": {"size": "150 kbit"},
            "policies": ["optimal", "binary", "best-channel"],
        }
    )
    optimal, binary, strongest = results.summary.itertuples()
    assert optimal.on_time == binary.on_time == 816 > strongest.on_time
    assert optimal.energy_j == approx(24.63e-3, rel=0.015)
    assert binary.energy_j == approx(optimal.energy_j, rel=0.02)
    assert set(results.details["causes"].cause) == {"cpu"}
