from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cells import cell
from simulator import allocate
from tests.support.bisection import PaperAlgorithm
from tests.support.closeness import approx
from tests.support.problems import assert_sound, wide_problem


@pytest.mark.parametrize("start", [pytest.param("equal", marks=pytest.mark.deep), "best"])
def test_the_papers_bisections_give_the_same_iterates(start):
    problem = cell(2, deadline=0.4)
    problem = replace(
        problem, bits=np.linspace(1e6, 1.8e6, 8), capacity=[2e10, 3e10, 2.5e10, 2.5e10]
    )
    strongest = problem.gain == problem.gain.max(1, keepdims=True)
    shares = np.where(strongest, 0.9, 0.1 / 3) if start == "best" else np.full((8, 4), 0.25)
    paper = PaperAlgorithm(problem, shares * problem.bits[:, None])
    plan = allocate(problem, start=start, max_rounds=4)
    assert plan.history[0] == approx(paper.energy(), rel=1e-6)
    for number in (1, 2, 3):
        paper.daa()
        assert plan.history[number] + plan.bcaa_gain[number] == approx(paper.energy(), rel=1e-6)
        paper.bcaa()
        assert plan.history[number] == approx(paper.energy(), rel=1e-6)
        if number == 1:
            np.testing.assert_allclose(
                allocate(problem, start=start, max_rounds=1).bits, paper.bits, rtol=1e-5, atol=2e-9
            )


def test_no_round_raises_the_energy():
    for seed in range(300):
        problem = wide_problem(seed, 12, 5)
        plan = allocate(problem, start=("equal", "random", "best")[seed % 3], max_rounds=60)
        assert_sound(problem, plan)
        assert (np.diff(plan.history) <= 0).all() and plan.history[-1] == plan.energy
        assert plan.converged or plan.iterations == 60, seed
        assert plan.energy >= allocate(problem, "optimal").lower_bound * (1 - 1e-9)


def ratios(**options):
    return [
        allocate(cell(seed), **options).energy / allocate(cell(seed), "optimal").energy
        for seed in range(60)
    ]


def test_the_default_ends_within_a_thousandth_of_the_optimum():
    assert 1 <= np.median(ratios()) < 1.001


def test_the_papers_tolerance_stops_at_the_first_small_gain():
    plan = allocate(cell(0), start="equal", tolerance="0.01 mJ")
    assert plan.bcaa_gain[-1] <= 1e-5 < plan.bcaa_gain[1:-1].min()
    assert np.median(ratios(start="equal", tolerance="0.01 mJ")) > 1.1


def test_the_cap_on_rounds_is_reported():
    plan = allocate(cell(0, deadline=0.3), max_rounds=3)
    assert (plan.converged, plan.iterations, len(plan.history)) == (False, 3, 4)


def test_the_random_start_follows_its_seed():
    first, again, other = (
        allocate(cell(0), start="random", seed=seed).history[0] for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_start_that_overloads_an_ap_is_blended_until_it_fits():
    problem = replace(cell(0), capacity=[1e9, 33e9, 33e9, 33e9])
    assert_sound(problem, allocate(problem, start="equal", max_rounds=0))


def test_a_bad_option_is_explained():
    with pytest.raises(ValueError, match="Did you mean 'tolerance'"):
        allocate(cell(0), tolerence=1e-3)
