"""The solver on networks with several stages and several bands."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.cells import cell
from simulator import Problem, allocate, load_scenario
from simulator.allocation.kernels.optimum import solve_optimum
from simulator.allocation.optimal import optimal
from simulator.allocation.plan import dual_of
from simulator.allocation.problem import changed
from simulator.world.network import NONE, band_each, network_at, pooled
from tests.support.closeness import approx
from tests.support.runs import ROOT, run

LN2 = np.log(2)
CASES = json.loads((ROOT / "tests" / "data" / "routes.json").read_text())


def cheapest_bit(noise, band_price, stages, time):
    """The Lagrangian's least for a bit. `stages` is the sum of √(price × work) along its route."""

    def cost(point):
        z, share = np.exp(point[0]), expit(point[1])
        radio = LN2 / z * (noise * np.expm1(z) + band_price / (share * time))
        return np.log(radio + stages**2 / ((1 - share) * time + 1e-300))

    options = {"xatol": 1e-7, "fatol": 1e-12}
    return np.exp(minimize(cost, [0.0, 0.0], method="Nelder-Mead", options=options).fun)


def bound_over_every_route(problem, network, result, prices):
    aps, bound = len(network.routes), 0.0
    for gains in problem.gain:
        costs = []
        for ap, route in np.ndindex(network.routes.shape):
            band, stations, latency = network.routes[["band", "stations", "latency"]][
                ap, route
            ].item()
            servers = range(aps) if stations[1] == network.any_server else [stations[1]]
            for server in servers:
                path = zip(
                    (stations[0], server, *stations[2:]), (1, 1000, result, result), strict=True
                )
                stages = sum(np.sqrt(prices[each] * work) for each, work in path if each != NONE)
                noise, time = problem.noise_density / gains[ap], problem.deadline[0] - latency
                costs.append(cheapest_bit(noise, prices[band], stages, time))
        bound += 1.5e6 * min(costs)
    real = np.arange(len(network.capacity)) != network.any_server
    return bound - prices[: len(real)][real] @ network.capacity[real]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_known_optima_over_routes(case):
    row = run(case["scenario"], policies="optimal").summary.iloc[0]
    assert row.on_time == 8 and row.energy_j == approx(case["energy_j"], rel=1e-5)
    assert row.lower_bound_j == approx(row.energy_j, rel=1e-6)


@pytest.mark.parametrize("case", CASES[9:], ids=lambda case: case["name"])
def test_separate_code_recomputes_the_bound(case):
    scenario = case["scenario"]
    aps, users = (np.array(scenario[each]["positions"]) for each in ("access_points", "users"))
    gain = 10**-3.06 * np.linalg.norm(users[:, None] - aps, axis=2) ** -3.67
    problem = Problem(gain, 1.5e6, 1000, scenario["tasks"]["deadline"], 1e7, 25e9, 10**-20.4)
    network = network_at(load_scenario(scenario).points[0])
    dual = dual_of(changed(problem, wiring=lambda paper: network))
    dual.tasks["result"] = result = scenario["tasks"]["result_size"] / 1.5e6
    prices = solve_optimum(dual, 0 * dual.capacities, 1e-7)[1]
    bound = bound_over_every_route(problem, network, result, prices)
    assert bound == approx(case["energy_j"], rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_a_band_for_each_ap_is_as_many_separate_problems(seed):
    problem, energy = cell(seed), 0.0
    home = problem.gain.argmax(1)
    for ap in np.unique(home):
        gain = problem.gain[home == ap][:, [ap]]
        alone = Problem(gain, 1.5e6, 1000, 0.5, problem.bandwidth / 4, 25e9, problem.noise_density)
        energy += allocate(alone, "optimal").energy
    assert allocate(problem, "fixed-spectrum").energy == approx(energy, rel=1e-7)
    free = optimal(changed(problem, wiring=band_each))
    assert free.converged and allocate(problem, "optimal").energy < free.energy <= energy * (
        1 + 1e-7
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_strongest_link_is_optimal_in_a_pool(seed):
    plan = optimal(changed(cell(seed, deadline=0.2), wiring=pooled))
    assert plan.energy == approx(allocate(cell(seed, deadline=0.2), "pooled").energy, rel=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_the_last_plans_prices_change_nothing_but_the_path(seed):
    last, problem = optimal(cell(seed + 50, 5, deadline=0.2)), cell(seed, deadline=0.3)
    warm = optimal(problem, last=last)
    assert warm.converged and warm.energy == approx(optimal(problem).energy, rel=2e-7)
