"""APs with a height, that fly or follow a file, against closed forms."""

import math

import gymnasium
import numpy as np
import pytest

import analysis
import mecsim
from mecsim import Move, Send
from tests.support.closeness import approx
from tests.support.runs import run, said, traced, write

HOVER_W = 79.86 + 88.63


def drone(*rows, aps=None, **keys):
    """At (0, 0), 30 m up. Its user is 40 m to the east, and gains fall with the square."""
    flying = {"positions": [[0, 0]], "height": 30, "flight": {"refresh": 1}}
    return {
        "duration": 10,
        "epoch": 0.5,
        "access_points": flying | (aps or {}),
        "users": {"positions": [[40, 0]]},
        "radio": {"bandwidth": 1e6, "path_loss": {"intercept": 60, "slope": 20}},
        "tasks": traced(*rows or ["0,0"]) | {"deadline": 9},
    } | keys


def played(scenario, plan):
    """`plan` has the moves, by time. Every task is sent at once."""
    stepped, seen = mecsim.start(scenario), {}
    while state := stepped.state:
        seen[state.time] = *state.ap_positions[0], state.gain.item(0), state.ap_battery.item()
        stepped.step([*plan.get(state.time, []), *(Send(task, 0) for task in state.waiting)])
    return stepped.results(), seen


def test_the_power_is_that_of_a_rotary_wing():
    results, _ = played(drone(), {1: [Move(0, 40, 0, speed=10)]})
    assert results.moves.power_w.tolist() == approx([168.5, 126.0, 168.5], abs=0.05)
    assert results.moves.end_s.tolist() == [1, 5, 10]
    assert results.summary.flight_j.item() == approx(6 * 168.5 + 4 * 126.0, rel=3e-4)
    assert results.summary.energy_j.item() < 1 and "Flight energy" in str(results)
    results, _ = played(drone(warmup=3), {1: [Move(0, 40, 0, speed=10)]})
    assert results.summary.flight_j.item() == approx(5 * 168.5 + 2 * 126.0, rel=3e-4)


@pytest.mark.parametrize(("power", "joules"), [("170 W", 1700), (lambda speed: 3 * speed, 120)])
def test_the_power_can_be_a_constant_or_a_function(power, joules):
    results, _ = played(drone(aps={"flight": {"power": power}}), {0: [Move(0, 40, 0)]})
    assert results.summary.flight_j.item() == approx(joules)


def test_gains_are_renewed_at_each_refresh_and_on_arrival():
    plan = {0.5: [Move(0, 100, 0, speed=10)], 2.5: [Move(0, 40, 0, speed=16)]}
    scenario = drone()
    scenario["tasks"]["size"] = "90 Mbit"
    scenario["tasks"]["cycles_per_bit"] = 1
    results, seen = played(scenario, plan)
    assert [seen[time][0] for time in (0.5, 1.5, 2.5, 3, 4)] == approx([0, 10, 20, 28, 40])
    sent = results.transmissions
    assert sent.start_s.tolist() == approx([0, 0.5, 1, 2, 3, 3.75])
    assert sent.gain.tolist() == approx(
        [1e-6 / (30**2 + (40 - x) ** 2) for x in (0, 0, 5, 15, 28, 40)]
    )


def test_air_to_ground_has_its_formula():
    radio = {"path_loss": {"model": "air-to-ground", "frequency": "2 GHz"}}
    gain = mecsim.start(drone(radio=radio, aps={"height": 40})).state.gain.item()
    sight = 1 / (1 + 9.61 * math.exp(-0.16 * (45 - 9.61)))
    free_space = 20 * math.log10(40 * math.sqrt(2) * 2e9) - 147.5522
    assert -10 * math.log10(gain) == approx(free_space + sight + 20 * (1 - sight), abs=1e-4)


def test_an_ap_whose_battery_runs_out_is_down_for_good():
    aps = {
        "battery": {"capacity": "1 kJ", "harvest": "1 mW"},
        "idle_power": "31.51 W",
        "kappa": 1e-30,
    }
    results, seen = played(drone("0,0", "6,0", aps=aps), {7: [Move(0, 9, 9)]})
    serving = 1e-30 * 25e9**2 * 1.5e9
    end = (1000 + 9 * 5e-4 - serving) / (HOVER_W + 31.51)
    assert results.moves.end_s.tolist() == approx([end]) and seen[9][:4] == (0, 0, 30, 0)
    assert results.tasks.status.tolist() == ["on_time", "missed"]
    assert results.runs.server_j.item() == approx(serving + 31.51 * end)


@pytest.mark.parametrize(
    ("table", "change", "check"),
    [
        ("moves", {"speed_m_s": 40, "end_s": 2}, "flight"),
        ("moves", {"power_w": 100, "flight_j": 400}, "flight"),
        ("moves", {"from_y_m": 5, "to_y_m": 5}, "gain"),
        ("batteries", {"spent_j": 1}, "battery"),
    ],
)
def test_the_audit_sees_a_wrong_table(table, change, check):
    scenario = drone("3,0", aps={"battery": {"capacity": "9 kJ"}})
    results, _ = played(scenario, {1: [Move(0, 40, 0, speed=10)]})
    assert analysis.audit(results).passed
    getattr(results, table).loc[1, list(change)] = list(change.values())
    assert check in analysis.audit(results).failures


def test_the_audit_sees_a_speed_over_the_limit():
    results, _ = played(drone(), {1: [Move(0, 40, 0)]})
    results.meta["points"][0]["moving_aps"]["max_speed"] = 19.9
    assert list(analysis.audit(results).failures) == ["flight"]


@pytest.mark.parametrize(
    ("aps", "order", "message"),
    [
        ({}, Move(0, 5, 5, speed=21), r"Move\(ap 0.*more than max_speed, 20 m/s"),
        ({}, Move(0, 201, 5), "x is 201 m, which is outside the area: 0 to 200 m"),
        ({}, Move(0, 5, 5, height=-1), "height is -1"),
        ({"flight": "none"}, Move(0, 5, 5), "cannot fly"),
    ],
)
def test_a_move_that_cannot_be_is_refused(aps, order, message):
    with pytest.raises(mecsim.PolicyError, match=message):
        mecsim.start(drone(aps=aps)).step(order)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"access_points": {"height": 30}, "radio": {"path_loss": "3gpp-umi"}},
            "fixes the APs' height",
        ),
        ({"access_points": {"flight": {}}, "hindsight": True}, "no bound"),
        ({"access_points": {"flight": {}}, "policies": "optimal"}, "know nothing of flight"),
    ],
)
def test_a_key_that_cannot_count_is_refused(keys, message):
    with pytest.raises(mecsim.ScenarioError, match=message):
        mecsim.load_scenario(keys)


def test_policies_that_fly_apart_meet_the_same_draws():
    radio = {"fading": "rayleigh", "shadowing": 6, "path_loss": {"slope": 20}}
    scenario = drone(radio=radio, users={"count": 1, "mobility": {"speed": 9}})
    draws = []
    for moves in ([], [Move(0, 99, 0, speed=9)]):
        stepped = mecsim.start(scenario)
        for _ in range(8):
            stepped.step(moves)
        state = stepped.state
        way = state.ap_positions[0] - [*state.user_positions[0], 0]
        draws.append(state.gain.item() * (way @ way))
    assert draws[0] == approx(draws[1])


def test_aps_that_follow_a_file_serve_the_papers_policy():
    file = write("buses.csv", "time,bus,x,y\n0,a,0,0\n9,a,90,0\n2,b,100,9\n3,b,100,9")
    keys = {"duration": 4, "users": {"positions": [[100, 0]]}, "hindsight": True}
    keys |= {"access_points": {"mobility": {"file": file, "refresh": 0.5}, "height": 12}}
    results = run(keys | {"policies": ["optimal", "best-channel"]})
    assert (results.summary.compliance == 1).all() and analysis.audit(results).passed
    links = results.links.query("policy == 'best-channel'")
    assert links.ap.tolist() == [0, 0, 0, 0, 1, 1, 0, 0]  # b is there from 2 s to 3 s
    gains = results.transmissions.query("policy == 'best-channel'").gain[:3]
    assert gains.tolist() == approx(10**-3.06 * np.hypot([100, 95, 90], 12) ** -3.67)


def test_the_default_rules_see_positions_and_steer():
    environment = gymnasium.make("mecsim:Control-v0", scenario=drone())
    seen, _ = environment.reset(seed=0)
    assert seen[0, -4:].tolist() == approx([0.2, 0, -0.2, 0])
    seen, *_ = environment.step(np.array([[0, 1, 1, 1, 0.2, 0]]))
    assert seen[0, -2] == approx(-0.15)


@pytest.mark.parametrize("flights", [["none", {}], [{}, "none"]])
def test_a_sweep_may_fly_at_only_some_points(flights):
    scenario = drone(sweep={"access_points.flight": flights}, policies="greedy")
    folder = run(scenario).save("out")
    flown = analysis.load(folder).summary.flight_j.fillna(0).tolist()
    assert flown == approx([0 if each == "none" else 10 * HOVER_W for each in flights])
    assert analysis.audit(folder).passed


def test_a_fixed_uplink_rate_passes_the_audit_in_flight():
    scenario = drone(radio={"uplink": 1e6})
    results, _ = played(scenario, {0: [Move(0, 90, 0)]})
    assert results.tasks.upload_s.item() == approx(1.5)


def test_a_job_that_only_holds_its_slot_draws_nothing_from_the_battery():
    aps = {"flight": "none", "sharing": "equal", "kappa": 1e-30, "battery": {"capacity": "5 kJ"}}
    scenario = drone(aps=aps, slots="whole", radio={"uplink": 1e9}, users={"count": 2})
    scenario["tasks"] |= traced("0,0,1e6", "0,1,3e6", header="time,user,size")
    results, _ = played(scenario, {})
    # Each has half the server. Once the small one is done, the other still has only half.
    joules = 1e-30 * (2e9 * 25e9**2 + 2e9 * 12.5e9**2)
    assert 5000 - results.batteries.charge_j.iloc[-1] == approx(joules)


def test_an_ap_that_runs_out_is_reported_and_makes_no_dip_in_the_mean_charge():
    aps = {"count": 2, "flight": {}, "battery": {"capacity": ["1 kJ", "5 kJ"]}}
    results = run({"access_points": aps, "service": "first-come", "policies": "nearest"}, epoch=0.2)
    charges = results.details["charges"]
    left = (np.maximum(joules - HOVER_W * charges.time_s, 0) for joules in (1000, 5000))
    assert charges["mean"].tolist() == approx((sum(left) / 2).tolist())
    assert results.runs.aps_run_out.item() == 1 and "battery ran out" in said(results)


def test_with_no_epochs_a_drone_can_set_off_before_the_first_task():
    results, _ = played(drone("5,0", epoch="none"), {0: [Move(0, 40, 0)]})
    assert results.moves.end_s[0] == 2


def test_flight_that_is_short_because_tasks_were_dropped_does_not_lead():
    @mecsim.register_policy("lazy")
    class Lazy:
        def decide(self, state):
            return map(mecsim.Drop, state.waiting)

    results = run(drone("9.99,0"), policies=["lazy", "greedy"], measure="flight_j", epoch="none")
    assert results.summary.flight_j.idxmin() == 0 and "under lazy. That" not in said(results)


def test_air_to_ground_on_the_ground_draws_a_warning():
    with pytest.warns(UserWarning, match="access_points.height"):
        mecsim.load_scenario({"radio": {"path_loss": "air-to-ground"}})
