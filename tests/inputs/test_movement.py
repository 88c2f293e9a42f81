import gzip
import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simulator import ScenarioError, load_scenario
from simulator.scenario.loader import read_scenario
from tests.support.closeness import approx
from tests.support.runs import command, run, table_bytes, write

# Time, x and y. The first user turns a corner and waits; the second crosses the other way.
PATHS = [
    [(0, -40, 0), (2, 0, 0), (4, 0, 30), (6, 0, 30)],
    [(0, 60, 10), (4, 20, 10), (6, 20, -10)],
]
FIXES = sorted((t, user, x, y) for user, path in enumerate(PATHS) for t, x, y in path)
APS = [(-50, -20), (70, 45)]  # no fix is equally far from both, or rounding would choose
EPOCH = datetime(2008, 2, 2, 13, 30)
# Of WGS 84 on the equator: a degree of longitude, and one of latitude.
EAST = 6_378_137 * np.pi / 180
NORTH = EAST * (1 - 1 / 298.257223563) ** 2


def degrees(x, y):
    return y / NORTH, 20 + x / EAST  # on the equator, where both are exact


def stamp(t):
    return EPOCH + timedelta(seconds=t)


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def sumo(fixes=FIXES):
    """Nobody is in two steps in a row, as when the output is thinned."""
    steps = [
        f'<timestep time="{now}.00">'
        + "".join(
            f'<{("vehicle", "person")[user]} id="{user}" x="{x}" y="{y}" speed="1"/>\n'
            for t, user, x, y in fixes
            if t == now
        )
        + "</timestep>"
        for now in range(7)
    ]
    return lines('<?xml version="1.0" encoding="UTF-8"?>', "<fcd-export>", *steps, "</fcd-export>")


def ns2():
    rows = ["# two nodes", "$god_ set-dist 0 1 1"]
    for user, path in enumerate(PATHS):
        rows += [
            f"$node_({user}) set {a}_ {v}" for a, v in zip("XYZ", (*path[0][1:], 0), strict=True)
        ]
        for (t, x, y), (end, to_x, to_y) in zip(path, path[1:], strict=False):
            speed = np.hypot(to_x - x, to_y - y) / (end - t)
            rows.append(f'$ns_ at {t} "$node_({user}) setdest {to_x} {to_y} {speed}"')
    return lines(*rows)


def per_user(suffix, text_of):
    for user, path in enumerate(PATHS):
        write(f"u{user}.{suffix}", text_of([(stamp(t), *degrees(x, y)) for t, x, y in path]))
    return f"u*.{suffix}"


def cabs():
    def text(path):
        unix = [(int((t - datetime(1970, 1, 1)).total_seconds()), *rest) for t, *rest in path]
        return lines(*(f"{lat} {lon} 1 {t}" for t, lat, lon in reversed(unix)))

    return {"file": per_user("txt", text), "columns": {"latitude": 1, "longitude": 2, "time": 4}}


def geolife():
    preamble = (
        "Geolife trajectory",
        "WGS 84",
        "Altitude is in Feet",
        "Reserved 3",
        "0,2,255,T,0,0,2,8",
        "0",
    )

    def text(path):
        return lines(
            *preamble, *(f"{lat},{lon},0,9,39480.5,{t:%Y-%m-%d,%H:%M:%S}" for t, lat, lon in path)
        )

    return {"file": per_user("plt", text)}


def t_drive(first):
    rows = ["{},{},{},{}".format(user, stamp(t), *degrees(x, y)[::-1]) for t, user, x, y in FIXES]
    columns = dict(zip(("user", "time", "longitude", "latitude"), range(first, 9), strict=False))
    return {"file": write("m", lines(*rows, *rows[:4])), "columns": columns}


def table(fixes=FIXES):
    return lines("time,user,x,y", *(",".join(map(str, fix)) for fix in fixes))


def workbook():
    pd.DataFrame(
        [(stamp(t), *rest) for t, *rest in FIXES], columns=["Time", "User", "x", "y"]
    ).to_excel("m.xlsx", index=False)
    return {"file": "m.xlsx"}


SUMO_CSV = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_speed"
IN_METRES = {
    "reversed": lambda: {"file": write("m", table(FIXES[::-1]))},
    "gzip": lambda: {"file": write("m.csv.gz", gzip.compress(table().encode()))},
    "workbook": workbook,
    "sumo": lambda: {"file": write("m", sumo())},
    "sumo csv": lambda: {
        "file": write(
            "m", lines(SUMO_CSV, "1.00;;;;", *("{};{};{};{};1".format(*f) for f in FIXES))
        )
    },
    "ns-2": lambda: {"file": write("m", ns2())},
    "bonnmotion": lambda: {
        "file": write("m", lines(*(" ".join(map(str, np.ravel(path))) for path in PATHS)))
    },
}
IN_DEGREES = {
    "cabs": cabs,
    "geolife": geolife,
    "t-drive": lambda: t_drive(1),
    "t-drive from 0": lambda: t_drive(0),
}


def moving(mobility, aps=None, **keys):
    aps = aps or {"positions": APS}
    return {"duration": 5, "access_points": aps, "users": {"mobility": mobility}, **keys}


def paths_of(text, duration=10, crop=None, **keys):
    scenario = {
        "duration": duration,
        "crop": crop,
        "users": {"mobility": {"file": write("m", text), **keys}},
    }
    return read_scenario(scenario, {})


@pytest.mark.parametrize("form", [*IN_METRES, *IN_DEGREES])
def test_one_path_gives_the_same_tables_in_every_format(form):
    plain, aps = run(moving({"file": write("plain.csv", table())}), policies="optimal"), None
    if form in IN_DEGREES:
        aps = {
            "file": write(
                "aps.csv", lines("lat,lon", *("{},{}".format(*degrees(*ap)) for ap in APS))
            )
        }
    other = run(moving((IN_METRES | IN_DEGREES)[form](), aps), policies="optimal")
    assert len(plain.tasks) == 20
    other.tasks["user_name"] = plain.tasks.user_name  # some formats only number their users
    for name in ("tasks", "transmissions"):
        pd.testing.assert_frame_equal(
            getattr(other, name), getattr(plain, name), check_exact=not aps, rtol=1e-5, atol=1e-15
        )


def test_the_gains_follow_the_positions():
    results = run(moving({"file": write("m", sumo())}), radio__power_control="adaptive")
    sent = results.transmissions.merge(results.tasks[["task", "user"]])
    sent = sent.merge(results.links[["task", "link", "ap"]])
    assert sent.gain.nunique() > 50
    for row in sent.itertuples():
        t, x, y = np.array(PATHS[row.user]).T
        now = np.floor(row.start_s / 0.1 + 1e-6) * 0.1
        metres = np.hypot(
            np.interp(now, t, x) - APS[row.ap][0], np.interp(now, t, y) - APS[row.ap][1]
        )
        assert row.gain == approx(10**-3.06 * metres**-3.67, rel=1e-9)


COMING_AND_GOING = table(
    [
        (0, "a", 0, 0),
        (2, "a", 9, 0),
        (7, "a", 9, 9),
        (8, "a", 900, 9),
        (3.2, "b", 5, 5),
        (4.7, "b", 5, 6),
    ]
)


def test_absent_users_generate_no_tasks_and_gaps_and_jumps_are_counted():
    scenario = paths_of(COMING_AND_GOING, max_gap="4 s")
    assert "1 gap(s) of over 4 s, of 1 in the file. It meets 1 jump(s)" in " ".join(scenario.notes)
    assert "line 5 of m" in " ".join(scenario.warnings)
    tasks = run(scenario.resolved).tasks
    assert tasks[tasks.user == 0].arrival_s.tolist() == [0, 0.5, 1, 1.5, 2, 7, 7.5, 8]
    assert tasks[tasks.user == 1].arrival_s.tolist() == [3.5, 4, 4.5]


def test_poisson_arrivals_keep_their_rate_while_a_user_is_present():
    keys = paths_of(COMING_AND_GOING, max_gap="4 s").resolved
    tasks = run(
        keys,
        tasks={"arrivals": "poisson", "rate": 300, "size": "1 kbit"},
        policies="nearest",
        epoch=0.05,
    ).tasks
    assert not tasks[tasks.user == 0].arrival_s.between(2.001, 6.999).any()
    assert tasks.user.value_counts().tolist() == approx([900, 450], rel=0.12)


def test_a_trace_names_the_users_and_shares_the_logs_clock():
    fixes = [
        (stamp(t), name, t, 0) for name, span in {"7": (0, 100), "3": (0, 61)}.items() for t in span
    ]
    trace = lines("time,user", f"{stamp(60)},7", f"{stamp(60.5)},3", f"{stamp(62)},3")
    keys = moving(
        {"file": write("m", table(fixes))}, tasks={"arrivals": "trace", "file": write("t", trace)}
    )
    scenario = read_scenario(keys, {})
    point = scenario.points[0]
    assert point.origins["users"] == ["3", "7"] and point.traces[0].users.tolist() == [1, 0]
    assert point.user_positions.tolist() == [[60, 0], [60, 0]]
    assert "1 of 3 tasks are left out" in " ".join(scenario.warnings)


@pytest.mark.parametrize("start", ["2 min", "2008-02-02 13:32:00", "13:32:00", 1201959120])
def test_a_start_picks_a_part_of_the_log(start):
    fixes = [
        (stamp(t), name, t, 0)
        for name, span in {"early": (0, 9), "late": (60, 300)}.items()
        for t in span
    ]
    point = paths_of(table(fixes), start=start).points[0]
    assert point.origins["users"] == ["late"] and point.user_positions.tolist() == [[120, 0]]


def test_a_crop_cuts_a_path_where_it_crosses_the_circle():
    text = lines("0 -100 30 10 100 30", "0 0 80 10 0 90", "0 1 1")
    scenario = paths_of(text, crop={"center": [0, 0], "radius": 50})
    paths = scenario.points[0].paths
    assert paths.stays_of(0) == [approx((3, 7))] and paths.stays_of(1) == [(0, 10.5)]
    assert "the crop keeps 2 of 3 users" in " ".join(scenario.notes)


def test_a_mistyped_name_does_not_vanish_without_a_word():
    assert "'O', have one fix" in paths_of(table([*FIXES, (1, "O", 0, 0)])).warnings[0]


def test_a_new_destination_interrupts_the_old():
    text = lines(
        "$node_(0) set X_ 0", "$node_(0) set Y_ 0",
        '$ns_ at 3 "$node_(0) setdest 20 40 10"', '$ns_ at 1 "$node_(0) setdest 100 0 10"',
    )  # fmt: skip
    paths = paths_of(text).points[0].paths
    assert [paths.positions(t)[0].tolist() for t in (1, 2, 5, 9)] == [
        [0, 0],
        [10, 0],
        [20, 20],
        [20, 40],
    ]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]>\n<a>&b;</a>', {}, "line 1: XML entities are never"),
        (sumo()[:-40], {}, "not whole XML"),
        (sumo().replace('x="20"', 'x="2,0"'), {}, "line .*plain numbers"),
        (sumo().replace('x="20"', 'x="nan"'), {}, "line .*no position"),
        ("<routes/>", {}, "--fcd-output"),
        ('$ns_ at 1 "$node_(0) setdest 1 2 3"', {}, "line 1: node 0 has no start"),
        ("0 1 1 5 2 2\n0 1 1 5 2", {}, "line 2: .*triples"),
        ("37.7 -122.4 0 1213084687\n", {}, "cab trace.*latitude: 1, longitude: 2, time: 4"),
        ("1,2008-02-02 15:36:08,116.5,39.9\n", {}, "T-Drive.*longitude: 3"),
        ("1,2,3,4\n", {}, "no header row.*by number"),
        ("1,2,3,4\n", {"columns": {"x": 1, "y": 2}}, "no number for 'time'"),
        (table().replace("user", "who"), {}, "second place.*columns: .user"),
        (table(), {"start": "1 h"}, "nobody.*Try 'start: 0 s'"),
        (table(), {"start": "noon"}, "start.*cannot be read"),
        (table(), {"max_gap": "1 s"}, "Raise 'max_gap'"),
        (
            "time,lat,lon\n0,40,116\n1,0,0\n2,40,116\n3,0,0\n4,40,116",
            {},
            "lines: 3, 5.*\n.*\ncrop:",
        ),
        ("", {}, "empty"),
    ],
)
def test_a_bad_movement_file_is_explained(text, keys, message):
    with pytest.raises(ScenarioError, match=message):
        paths_of(text, **keys)


@pytest.mark.deep
def test_files_travel_to_workers_and_count_in_a_folders_identity():
    write(
        "s.yaml", json.dumps({"replications": 2, "duration": 2, "users": {"mobility": geolife()}})
    )
    assert command("s.yaml", "--out", "one", "--jobs", 1).returncode == 0
    assert command("s.yaml", "--out", "two", "--jobs", 2, "--no-report").returncode == 0
    assert table_bytes("one") == table_bytes("two")
    assert set(pd.read_csv("one/details/first_paths.csv").user) == {0, 1}
    assert command("--report", "one").returncode == 0
    before = load_scenario("s.yaml").input_digests
    write("u1.plt", Path("u1.plt").read_text().replace("13:30:04", "13:30:03"))
    assert load_scenario("s.yaml").input_digests != before
