"""The battery, and computing on the device."""

import copy
from dataclasses import replace

import casadi
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import analysis
from benchmarks.cells import cell
from simulator import Problem, ScenarioError, allocate, load_scenario, register_policy
from simulator.allocation.devices import least_sent
from tests.support.capped import least_cap, mixed_problem, user_power
from tests.support.cells import sent_in
from tests.support.closeness import approx
from tests.support.runs import ONE_USER, ONE_USER_ENERGY, run, traced, write

KAPPA = 1e-27


def alone(policy, device, **changes):
    """One task of 1.5 Mbit, due in 0.5 s, 50 m from its AP."""
    results = run(
        ONE_USER, duration=0.5, hindsight=True, users__device=device, policies=policy, **changes
    )
    assert results.summary.compliance[0] == 1
    return results.runs.iloc[0]


def least(function, low, high):
    return minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-10 * high})


def test_local_runs_as_slowly_as_the_deadline_allows():
    row = alone("local", {"cpu": "4 GHz"})
    assert (row.energy_j, row.local_j, row.radiated_j) == approx(
        (KAPPA * 3e9**2 * 1.5e9,) * 2 + (0,)
    )


def test_a_device_speeds_up_for_an_urgent_task_and_rejects_what_cannot_finish():
    rows = "0,0,1e5,1", "0.5,0,1e5,0.1", "0.5,0,1e6,0.2"
    trace = traced(*rows, header="time,user,size,deadline")
    results = run(ONE_USER, tasks=trace, users__device={"cpu": "2 GHz"}, policies="local")
    assert results.tasks.cause.tolist() == ["", "", "device"]
    first_half, urgent, second_half = 5e7 * 1e8**2, 1e8 * 1e9**2, 5e7 * (5e7 / 0.4) ** 2
    assert results.runs.energy_j[0] == approx(KAPPA * (first_half + urgent + second_half))
    assert results.rejections[["needed", "available"]].iloc[0].tolist() == approx([5e9, 1.5e9])


@pytest.mark.parametrize(("cpu", "inside"), [(2e9, True), (1e6, False)])
def test_partial_finds_the_best_share(cpu, inside):
    def energy(kept):
        sent = 1.5e6 - kept
        return KAPPA * (1000 * kept) ** 3 / 0.5**2 + sent_in(0.5 - sent * 1000 / 25e9, bits=sent)

    best, row = least(energy, 0, cpu * 0.5 / 1000), alone("partial", {"cpu": cpu})
    assert row.energy_j == approx(best.fun, rel=1e-6)
    assert (
        row.local_bits == approx(best.x, rel=1e-3)
        and (row.local_bits < 0.99 * cpu * 5e-4) == inside
    )


def test_optimal_pays_for_its_circuit_and_amplifier():
    row = alone(
        "optimal", {"circuit_power": "100 mW", "amplifier_efficiency": "40%", "cpu": "4 GHz"}
    )
    parts = ONE_USER_ENERGY, 1.5 * ONE_USER_ENERGY, 0.044, 0
    assert (row.radiated_j, row.amplifier_j, row.circuit_j, row.local_j) == approx(parts, rel=1e-6)
    assert row.energy_j == approx(sum(parts), rel=1e-9)


def test_scheduled_binary_sends_at_its_most_efficient_rate():
    best = least(lambda time: sent_in(time) / 0.4 + 0.1 * time, 0.005, 0.44)
    row = alone("scheduled-binary", {"circuit_power": "100 mW", "amplifier_efficiency": 0.4})
    assert best.x < 0.05 and row.energy_j == approx(best.fun, rel=1e-6)
    assert row.hindsight_j == approx(best.fun, rel=1e-6)


def test_the_scheduler_and_a_placer_can_choose_the_device():
    register_policy("home", type("Home", (), {"place": lambda self, task, network: "local"}))
    device = {"cpu": "1 GHz", "circuit_power": "100 mW"}
    for policy in ("scheduled-binary", "scheduled", "home"):
        assert alone(policy, device, tasks__size=1e4).energy_j == approx(KAPPA * 1e21 / 0.25)


def test_links_that_send_together_share_the_circuit():
    trace = traced("0,0,1e6,0.3", "0,0,1e6,0.9", header="time,user,size,deadline")
    results = run(ONE_USER, epoch=1, tasks=trace, users__device={"circuit_power": "1 W"})
    first, second = results.tasks.upload_s
    assert results.tasks.circuit_j.tolist() == approx([first / 2, second - first / 2])


def test_servers_are_charged_at_their_total_rate():
    servers = {"positions": [[0, 0]], "kappa": 1e-28, "idle_power": "10 W"}
    row = alone("optimal", {}, access_points=servers, users={"positions": [[50, 0]] * 2})
    assert (
        row.server_j == approx(1e-28 * 25e9**2 * 3e9 + 10 * 0.5) and row.energy_j == row.radiated_j
    )


def with_devices(seed):
    rng = np.random.default_rng(seed)
    problem = cell(seed, 5, 4, rng.uniform(0.2, 0.6))
    return replace(
        problem, device_cpu=10 ** rng.uniform(7.5, 10, 5), kappa=10 ** rng.uniform(-33, -29)
    )


def ipopt_energy(problem):
    """The variables are each link's share of the task, the band and the deadline."""
    model = casadi.Opti()
    share, band, upload = (model.variable(*problem.gain.shape) for _ in range(3))
    bits, eta, deadline = problem.bits[0], problem.cycles_per_bit[0], problem.deadline[0]
    kept = 1 - casadi.sum2(share)
    growth = casadi.expm1(
        np.log(2) * bits / (problem.bandwidth * deadline) * share / (band * upload)
    )
    radiated = (
        casadi.DM(problem.noise_density * problem.bandwidth * deadline / problem.gain)
        * band
        * upload
        * growth
    )
    local = casadi.DM(problem.kappa) * (eta * bits * kept) ** 3 / deadline**2
    model.minimize(1e5 * (casadi.sum1(casadi.sum2(radiated)) + casadi.sum1(local)))
    model.subject_to(
        model.bounded(0, kept, np.minimum(problem.device_cpu * deadline / (eta * bits), 1))
    )
    model.subject_to(casadi.sum1(casadi.sum2(band)) <= 1)
    model.subject_to(
        problem.capacity * deadline / (eta * bits) >= casadi.sum1(share / (1 - upload)).T
    )
    for variable, low, high, start in (
        (share, 0, 1, 0.249),
        (band, 0, 1, 0.045),
        (upload, 1e-3, 0.999, 0.5),
    ):
        model.subject_to(model.bounded(low, casadi.vec(variable), high))
        model.set_initial(variable, start)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0.0}
    model.solver(
        "ipopt",
        {"print_time": False, "detect_simple_bounds": True, "show_eval_warnings": False},
        options,
    )
    return model.solve().value(model.f) / 1e5


@pytest.mark.parametrize("seed", range(8))
def test_ipopt_agrees_with_partial(seed):
    problem = with_devices(seed)
    assert allocate(problem, "partial").energy == approx(ipopt_energy(problem), rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_partial_carries_a_certificate_and_beats_both_ends(seed):
    problem = with_devices(seed)
    plan, eta, deadline = allocate(problem, "partial"), 1000, problem.deadline[0]
    bound = -plan.bandwidth_price * problem.bandwidth - plan.cpu_price @ problem.capacity
    for gains, cpu, kappa in zip(problem.gain, problem.device_cpu, problem.kappa, strict=True):

        def cost(log_z, gain, mu):
            z = np.exp(log_z)
            held = (
                np.sqrt(plan.bandwidth_price * np.log(2) / z) + np.sqrt(mu * eta)
            ) ** 2 / deadline
            return problem.noise_density / gain * np.log(2) * np.expm1(z) / z + held

        price = min(
            minimize_scalar(cost, bounds=(-25, 5), args=link, options={"xatol": 1e-10}).fun
            for link in zip(gains, plan.cpu_price, strict=True)
        )
        kept = min(deadline * np.sqrt(price / (3 * kappa * eta**3)), cpu * deadline / eta, 1.5e6)
        bound += kappa * (eta * kept) ** 3 / deadline**2 + price * (1.5e6 - kept)
    assert plan.converged and bound == approx(plan.energy, rel=1e-6)
    assert plan.energy <= allocate(problem, "optimal").energy
    assert (
        allocate(replace(problem, device_cpu=1e12), "partial").energy
        <= (1 + 1e-7) * problem.kappa.sum() * 1.5e9**3 / deadline**2
    )


@pytest.mark.parametrize("seed", range(15))
def test_partial_under_a_cap_with_shared_devices(seed):
    problem = replace(mixed_problem(seed), device_cpu=2e9, kappa=1e-29)
    # Between what the plan wants and the least cap that serves the bits no device can take.
    least = least_cap(Problem(**vars(least_sent(problem)) | {"device_cpu": None}))[1]
    cap = np.sqrt(least * user_power(problem, allocate(problem, "partial")).max())
    plan = allocate(replace(problem, max_power=cap), "partial")
    assert plan.converged and user_power(problem, plan).max() <= cap * (1 + 1e-9)


@pytest.mark.parametrize("chunk", [50, 100_000])
def test_the_audit_checks_each_part(chunk, monkeypatch):
    monkeypatch.setattr("simulator.engine.ledger.CHUNK_VALUES", chunk)
    device = {"cpu": "1 GHz", "circuit_power": "0.1 W", "amplifier_efficiency": 0.4}
    honest = run(
        "busy_cell",
        replications=1,
        duration=1,
        hindsight=False,
        users__device=device,
        access_points__kappa=1e-29,
        policies="partial",
    )
    assert analysis.audit(honest).passed
    for name in ("radiated_j", "amplifier_j", "circuit_j", "local_j", "server_j"):
        for table in ("tasks", "links", "runs", "summary"):
            results = copy.deepcopy(honest)
            getattr(results, table)[name] *= 0.99
            assert not analysis.audit(results).passed, (table, name)
    for key, name in (
        ("devices", "kappa"),
        ("devices", "circuit_power"),
        ("devices", "amplifier_efficiency"),
        (None, "server_kappa"),
    ):
        results = copy.deepcopy(honest)
        limits = results.meta["points"][0]
        limits.get(key, limits)[name] *= 0.99
        assert set(analysis.audit(results).failures) == {"energy"}, name


def test_devices_come_from_the_users_file():
    file = write(
        "users.csv",
        "x,y,cpu (GHz),circuit_power_mW,amplifier_efficiency\n1,2,1.5,100,0.3\n3,4,0,,40%",
    )
    devices = (
        load_scenario({"users": {"file": file, "device": {"circuit_power": "0.2 W"}}})
        .points[0]
        .devices
    )
    assert devices.tolist() == [(1.5e9, KAPPA, 0.1, 0.3), (0, KAPPA, 0.2, 0.4)]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"users": {"device": {"amplifier_efficiency": 40}}}, "amplifier_efficiency.*write 0.4"),
        ({"policies": "local"}, "no CPU.*cpu: 1 GHz"),
        ({"users": {"device": {"cpu": [1e9, 2e9]}}}, "2 values for 8 users"),
        ({"users": {"device": {"circuit_power": 100}}}, "needs its unit"),
    ],
)
def test_an_impossible_value_is_explained(scenario, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario(scenario)
