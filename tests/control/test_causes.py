"""A rejection's cause names what would cure it. Each test relaxes that, and looks again."""

import pytest

from tests.support.runs import ONE_USER, RUNS, run

CURES = {
    "cpu": {"access_points__capacity": "25000 GHz"},
    "power_cap": {"users__max_power": "20 W"},
    "band": {"radio__bandwidth": "10 GHz"},
}
POLICIES = ["optimal", "iterative", "binary", "best-channel", "scheduled-binary", "nearest"]


@pytest.mark.parametrize("policy", [*POLICIES, "scheduled"])
def test_busy_servers_are_not_blamed_on_the_cap(policy):
    scenario = RUNS / "cap-blamed.yaml"
    changes = {"policies": policy, "tasks__rate": 7.5, "duration": 3}
    assert set(run(scenario, **changes).tasks.cause) == {"", "cpu"}
    assert run(scenario, **changes, **CURES["cpu"]).summary.compliance[0] == 1


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("cause", "metres", "tasks"),
    [
        ("cpu", 50, {"cycles_per_bit": 8250}),  # it leaves 5 ms to send in
        ("power_cap", 900, {}),
        ("band", 50, {"size": "200 Mbit", "cycles_per_bit": 1}),
    ],
)
def test_a_lone_task_fits_once_its_cause_is_relaxed(policy, cause, metres, tasks):
    users = {"positions": [[metres, 0]], "max_power": "23 dBm"}
    scenario = ONE_USER | {"duration": 0.5, "users": users, "tasks": tasks}
    assert run(scenario, policies=policy).tasks.cause.tolist() == [cause]
    assert run(scenario, policies=policy, **CURES[cause]).summary.compliance[0] == 1


@pytest.mark.parametrize("policy", ["optimal", "scheduled-binary"])
def test_a_crowded_band_is_cured_by_what_is_named(policy):
    scenario = {
        "duration": 0.5,
        "users": {"count": 12, "max_power": "23 dBm"},
        "radio": {"bandwidth": "1 MHz"},
        "tasks": {"cycles_per_bit": 1},
        "policies": policy,
    }
    failed = run(scenario).tasks.query("cause != ''")
    assert "band" in set(failed.cause) <= {"band", "power_cap"}
    assert run(scenario, **CURES["band"]).summary.compliance[0] == 1


@pytest.mark.parametrize(
    ("name", "causes"),
    [
        ("best-channel-blames-cloud-wire", {"cpu"}),
        ("binary-blames-cpu-for-downlink", {"downlink"}),
        ("channel-cause-backhaul-cycles-error", {"cycles", "server_busy"}),
        ("interference-with-no-cochannel-ap", {"band", "power_cap"}),
    ],
)
def test_only_what_the_policy_uses_and_the_scenario_has_is_named(name, causes):
    tasks = run(RUNS / f"{name}.yaml").tasks
    found = set(tasks.cause[tasks.policy == tasks.policy[0]]) - {""}
    assert found and found <= causes
