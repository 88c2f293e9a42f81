"""Files that could be read wrongly without a word."""

import pytest

from simulator import ScenarioError, load_scenario
from simulator.cli import main
from tests.support.closeness import approx
from tests.support.runs import run, sites, trace, traced, write


@pytest.mark.parametrize("header", ["ue", "UE_ID", "uid", "device", "user"])
def test_a_header_names_users_in_every_file(header):
    scenario = {
        "access_points": {"positions": [[0, 0]]},
        "users": {"file": write("users.csv", f"{header},x,y\nnear,10,0\nfar,900,0")},
        "tasks": traced("0,far,1500000", "1,near,10000", header=f"time,{header},size"),
    }
    results = run(scenario, users__max_power="none")
    assert results.summary.energy_per_task_j[0] == approx(0.186, rel=3e-3)


def test_a_trace_finds_its_names_in_either_column():
    users = {"file": write("users.csv", "ue,name,x,y\nu1,ann,0,0\nu2,zoe,5,5")}
    assert trace("time,user\n0,zoe", users).users.tolist() == [1]
    assert trace("time,user\n0,u2", users).users.tolist() == [1]


def test_names_that_cannot_be_matched_draw_a_warning():
    with pytest.warns(UserWarning, match="no column of names"):
        trace("time,user\n0,zoe", {"file": write("users.csv", "imsi,x,y\nann,0,0\nzoe,5,5")})


@pytest.mark.parametrize(
    "days",
    [
        ("2024-03-04", "2024-03-05", "2024-03-06"),
        ("20240304", "20240305", "20240306"),
        ("13/03/2024", "14/03/2024", "15/03/2024"),
    ],
)
def test_a_date_column_joins_the_time(days):
    rows = zip(days, ("09:00:00", "09:00:00", "08:59:50"), "012", strict=True)
    assert trace("date,time,user\n" + "\n".join(map(",".join, rows))).times.tolist() == [
        0,
        86400,
        172790,
    ]


def test_each_file_says_what_was_read(capsys):
    write("trace.csv", "time,user,TaskSize,DDL,colour\n0,0,60000000,15,red")
    write("s.yaml", "tasks: {arrivals: trace, file: trace.csv}")
    assert main(["s.yaml", "--no-report", "--strict"]) == 0
    line = "Read: 'time', 'user', 'TaskSize' as size, 'DDL' as deadline. Unread: 'colour'."
    assert line in capsys.readouterr().out
    assert run("s.yaml").tasks.energy_j[0] == approx(168e-6, rel=3e-3)


@pytest.mark.parametrize("header", ["user_id,timestamp", "ue,frame"])
def test_a_movement_log_is_not_a_list_of_users(header):
    with pytest.raises(ScenarioError, match="line 3.*'car1', 'car2'.*mobility"):
        sites(f"{header},x,y\ncar1,0,10,10\ncar1,1,20,10\ncar2,0,9,15\ncar2,1,9,16", "users")


@pytest.mark.parametrize("last", ["Total,200,200,20 GHz", "SUM:,,,20 GHz", "Average,100,100,"])
def test_a_total_row_is_left_out(last):
    with pytest.warns(UserWarning, match="line 4.*left out"):
        point = sites(f"name,x,y,capacity\nA,50,50,10 GHz\nB,150,150,10 GHz\n{last}")
    assert point.capacity.tolist() == [1e10, 1e10]


def test_a_site_called_total_is_kept():
    with pytest.warns(UserWarning, match="read as data"):
        assert len(sites("name,x,y\nShell,50,50\nEsso,150,150\nTotal,70,20").capacity) == 3


@pytest.mark.parametrize(
    "times",
    [
        ("20240304095958", "20240304100002"),
        ("20240304T095958Z", "20240304T100002Z"),
        ("20240304095958500", "20240304100002500"),
    ],
)
def test_compact_timestamps(times):
    assert trace("time,user\n{},0\n{},1".format(*times)).times.tolist() == [0, 4]


def test_a_compact_date_alone_is_ambiguous():
    with pytest.raises(ScenarioError, match="time_format: '%Y%m%d'"):
        trace("time,user\n20240131,0\n20240201,1")


def test_names_that_differ_in_case_draw_a_warning():
    with pytest.warns(UserWarning, match="'anna' and 'Anna'"):
        load_scenario({"tasks": traced("0,anna", "1,Anna")})
