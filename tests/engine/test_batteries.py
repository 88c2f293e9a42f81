"""Batteries, against sums by hand."""

import numpy as np
import pytest

import analysis
import mecsim
from tests.support.closeness import approx
from tests.support.runs import run, traced, write


def one_upload(battery, **keys):
    """It takes 0.1 s at 200 mW, and then 1 ms at its server."""
    scenario = {
        "duration": 1,
        "epoch": 0.1,
        "service": "first-come",
        "policies": "nearest",
        "access_points": {"count": 1, "capacity": 1e11},
        "users": {"count": 1, "device": {"battery": battery}},
        "radio": {"uplink": 1e6},
        "tasks": traced("0,0") | {"size": 1e5, "deadline": 1},
    }
    return run(scenario, **keys)


def test_an_upload_pauses_until_the_harvest_comes():
    results = one_upload({"capacity": "1 J", "charge": "5 mJ", "harvest": "60 mW"})
    spans = [[0, 0.025], [0.1, 0.13], [0.2, 0.23], [0.3, 0.315]]
    assert results.transmissions[["start_s", "end_s"]].to_numpy() == approx(
        np.array(spans), abs=1e-9
    )
    assert results.tasks.latency_s.item() == approx(0.316)
    assert results.batteries.charge_j[:6].tolist() == approx([5e-3, 6e-3, 6e-3, 6e-3, 9e-3, 0.015])


@pytest.mark.parametrize("epoch", [0.1, "none"])
@pytest.mark.parametrize(("joules", "cause"), [(0.02, ""), (0.0199, "battery")])
def test_it_pays_for_exactly_what_it_holds(joules, cause, epoch):
    results = one_upload({"capacity": f"{joules} J"}, epoch=epoch)
    assert results.tasks[["cause", "energy_j"]].iloc[0].tolist() == [cause, approx(joules)]
    assert results.batteries.spent_j.sum() == approx(joules)


def test_it_also_pays_for_the_amplifier_and_the_circuit():
    device = {"users__device__amplifier_efficiency": 0.5, "users__device__circuit_power": "0.1 W"}
    results = one_upload({"capacity": "10 mJ"}, **device)
    assert results.transmissions.end_s.item() == approx(0.01 / 0.5)


def test_the_harvest_stops_at_the_capacity_and_above_its_threshold():
    battery = {"capacity": "30 mJ", "charge": "20 mJ", "harvest": "80 mW"}
    charges = [
        one_upload(battery | keys).batteries.charge_j[1:6].tolist()
        for keys in ({}, {"harvest_below": "20.1 mJ"})
    ]
    assert charges == [
        approx([0.008, 0.016, 0.024, 0.03, 0.03]),
        approx([0.008, 0.016, *[0.024] * 3]),
    ]


HARVESTING = {
    "duration": 3,
    "epoch": 0.05,
    "service": "first-come",
    "policies": ["nearest", "local"],
    "tasks": {"period": 0.5},
    "users": {"count": 3, "device": {"cpu": 4e9, "kappa": 1e-30}},
}


def harvesting(harvest):
    battery = {"capacity": "50 mJ", "charge": "10 mJ", "harvest": harvest}
    return run(HARVESTING, users__device__battery=battery)


def test_all_policies_meet_the_same_draws():
    rows = harvesting({"uniform": ["0 W", "40 mW"]}).batteries.query("0 < time_s <= 3")
    one, other = (each.harvest_j.to_numpy() for _, each in rows.groupby("policy"))
    assert (one == other).all() and len(set(one)) == len(one) == 180
    assert one.mean() == approx(0.02 * 0.05, rel=0.15)


def test_a_table_gives_each_epoch_its_integral():
    file = write("sun.csv", "time_s,user,power_mW\n0.125,0,10\n0,1,20\n0.06,1,0")
    with pytest.warns(UserWarning, match="1 user.s. have no row"):
        rows = harvesting({"file": file}).batteries.query("policy == 'local'")
    by_user = rows.pivot(index="time_s", columns="user", values="harvest_j").to_numpy()[1:5].T
    assert by_user * 1e3 == approx(np.array([[0, 0, 0.25, 0.5], [1, 0.2, 0, 0], [0, 0, 0, 0]]))
    drawn = harvesting({"function": lambda random: np.array([[0.0, 0.004]])}).batteries
    assert drawn.harvest_j[drawn.time_s > 0].to_numpy() == approx(2e-4)


@pytest.mark.parametrize(
    "doctor",
    [
        lambda rows: rows.assign(charge_j=rows.charge_j * np.where(rows.index == 40, 1.001, 1)),
        lambda rows: rows.assign(charge_j=rows.charge_j + 0.05),
        lambda rows: rows.assign(spent_j=rows.spent_j + 1e-5, harvest_j=rows.harvest_j + 1e-5),
        lambda rows: rows[rows.time_s < 1],
    ],
    ids=["does not follow", "above its capacity", "not what was drawn", "cut short"],
)
def test_the_audit_sees_a_wrong_table(doctor):
    results = harvesting("20 mW")
    assert analysis.audit(results).passed
    results.batteries = doctor(results.batteries)
    assert "battery" in analysis.audit(results).failures


def test_the_audit_sees_a_battery_that_went_below_zero():
    results = one_upload({"capacity": "20 mJ"})
    results.meta["points"][0]["batteries"]["user"]["charge"] = 0.01
    results.batteries.loc[0, "charge_j"] = 0.01
    assert list(analysis.audit(results).failures)[0] == "battery"


def test_a_planner_is_refused_and_an_agent_sees_the_charge():
    keys = HARVESTING | {"users": {"device": {"battery": {"capacity": "2 J", "charge": "1 J"}}}}
    with pytest.raises(mecsim.ScenarioError, match="know nothing of batteries"):
        mecsim.load_scenario(keys, {"policies": "optimal"})
    import gymnasium

    for name in ("mecsim:Offloading-v1", "mecsim:Control-v0"):
        environment = gymnasium.make(name, scenario=keys | {"policies": "nearest"})
        seen, _ = environment.reset(seed=0)
        assert seen in environment.observation_space and (seen[..., -1] == 0.5).all()


def test_a_table_that_may_be_for_several_users_is_not_merged_in_silence():
    with pytest.warns(UserWarning, match="If 'who' says whose"):
        harvesting({"file": write("sun.csv", "time,who,power_mW\n0,a,1\n1,b,2")})
    with pytest.raises(mecsim.ScenarioError, match="row 2: the time goes back"):
        harvesting({"file": np.array([[0.02, 0.01], [0.01, 0.03]])})


def test_a_task_takes_a_wire_even_if_its_battery_may_never_let_it_end():
    @mecsim.register_policy("far")
    class Far:
        def place(self, task, network):
            return 1

    keys = {
        "policies": "far",
        "backhaul": {},
        "users.positions": [[0, 0]],
        "access_points.positions": [[10, 0], [190, 0]],
        "radio.coverage": 50,
    }
    results = one_upload({"capacity": "1 mJ"}, **keys)
    assert (results.links.ap.item(), results.links.server.item()) == (0, 1)
    assert results.tasks.cause.item() == "battery"
