"""The solver on networks with several stages and several bands."""

import json

import numpy as np
import pytest

from benchmarks.cells import cell
from simulator import Problem, allocate
from simulator.allocation.kernels.optimum import solve_optimum
from simulator.allocation.optimal import optimal
from simulator.allocation.plan import market_of
from simulator.allocation.problem import changed
from simulator.allocation.vetting import checked_energy
from simulator.world.network import NONE, ROUTE, Network, band_each, pooled
from tests.support.closeness import approx
from tests.support.runs import ROOT

CASES = json.loads((ROOT / "tests" / "data" / "routes.json").read_text())


def wired(scenario, paper):
    """The paper's network with a scenario's backhaul, cloud and downlinks, route by route."""
    aps, capacity = len(paper.routes), list(paper.capacity[:-1])

    def station(rate):
        capacity.append(rate)
        return len(capacity) - 1

    backhaul, cloud = scenario.get("backhaul"), scenario.get("cloud")
    downlink = scenario.get("radio", {}).get("downlink")
    far = cloud and [station(cloud[key]) for key in ("rate", "capacity", "rate")]
    routes = []
    for ap in range(aps):
        down = station(downlink) if downlink else NONE
        routes.append([(0, (NONE, ap, NONE, down), 0.0)])
        if backhaul:
            out, back = station(backhaul["rate"]), station(backhaul["rate"])
            for server in set(range(aps)) - {ap}:
                routes[-1].append((0, (out, server, back, down), 2 * backhaul["latency"]))
        if cloud:
            routes[-1].append((0, (*far, down), 2 * cloud["latency"]))
    routes = np.array(routes, ROUTE)
    routes["band"] = len(capacity)
    return Network(np.append(capacity, paper.capacity[-1]), routes, np.full(len(capacity), NONE))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_known_optima_over_routes(case):
    scenario = case["scenario"]
    aps, users = (np.array(scenario[each]["positions"]) for each in ("access_points", "users"))
    gain = 10**-3.06 * np.linalg.norm(users[:, None] - aps, axis=2) ** -3.67
    problem = Problem(gain, 1.5e6, 1000, scenario["tasks"]["deadline"], 1e7, 25e9, 10**-20.4)
    market = market_of(changed(problem, wiring=lambda paper: wired(scenario, paper)))
    market.tasks["result"] = scenario["tasks"]["result_size"] / 1.5e6
    links, _, energy, bound, _ = solve_optimum(market, 0 * market.supply, 1e-7)
    assert energy == approx(case["energy_j"], rel=1e-5) and bound >= energy * (1 - 1e-7)
    assert checked_energy(problem, market, links, np.zeros(0)) == approx(energy, rel=1e-9)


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
