"""The hindsight bound, against two solvers that share no code with it."""

import numpy as np
import pytest

import analysis
from benchmarks.clarabel_peer import noise_of, relaxed_optimum
from tests.support.cells import LIVE, poisson, sent_in
from tests.support.closeness import approx
from tests.support.runs import ONE_USER, run, traced

AMPLE = ONE_USER | {"access_points": {"positions": [[0, 0]], "capacity": 1e20}, "hindsight": True}


def yao_demers_shenker(jobs):
    """Send the densest interval's packets at one rate, cut that interval out, and repeat."""
    energy = 0.0
    while jobs:
        density, start, end = max(
            (
                sum(bits for a, d, bits in jobs if start <= a and d <= end) / (end - start),
                start,
                end,
            )
            for start, _, _ in jobs
            for _, end, _ in jobs
            if end > start
        )
        energy += sent_in(end - start, bits=density * (end - start))

        def shrunk(time, start=start, end=end):
            return min(time, start) + max(time - end, 0)

        jobs = [
            (shrunk(a), shrunk(d), bits) for a, d, bits in jobs if not (start <= a and d <= end)
        ]
    return energy


def random_rows(rng, count, users):
    times = np.sort(rng.uniform(0, 1, count)).round(3)
    return list(
        zip(
            times,
            rng.integers(users, size=count),
            rng.uniform(2e5, 3e6, count),
            rng.uniform(0.2, 0.8, count),
            strict=True,
        )
    )


def as_trace(rows):
    return traced(*(",".join(map(str, row)) for row in rows), header="time,user,size,deadline")


@pytest.mark.parametrize("seed", range(8))
def test_one_user_with_ample_cpu(seed):
    rows = random_rows(np.random.default_rng(seed), 1 + 2 * seed, 1)
    bound = run(
        AMPLE, epoch=0.05, tasks=as_trace(rows), policies="scheduled-binary"
    ).runs.hindsight_j[0]
    least = yao_demers_shenker([(time, time + deadline, bits) for time, _, bits, deadline in rows])
    assert least * (1 - 1e-6) <= bound <= least * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_clarabel_agrees(seed):
    rng = np.random.default_rng(seed)
    capacity = rng.uniform(3e9, 12e9, 3)
    results = run(
        {"seed": seed, "epoch": 0.05, "hindsight": True, "policies": "scheduled"},
        access_points={"count": 3, "capacity": capacity},
        tasks=as_trace(random_rows(rng, 8, 8)),
    )
    served = results.tasks[results.tasks.status == "on_time"]
    optimum, _ = relaxed_optimum(served, noise_of(results.positions), 1e7, capacity)
    assert results.runs.hindsight_j[0] == approx(optimum, rel=2e-5)


def test_it_sends_when_the_channel_is_best_and_the_ap_is_up():
    radio = {"fading": {"coherence": 0.25}, "power_control": "adaptive"}
    results = run(AMPLE, duration=0.5, radio=radio, tasks={"size": 10}, policies="optimal")
    shannon_limit = 10 * np.log(2) * 10**-20.4 / results.transmissions.gain.max()
    assert results.runs.hindsight_j[0] == approx(shannon_limit, rel=1e-5)
    results = run(AMPLE, epoch=0.1, tasks=traced("0,0"), outages={"ap": 0, "end": 0.2})
    assert results.runs.hindsight_j[0] == approx(sent_in(0.3), rel=1e-6)


def test_blocks_and_a_coarse_grid_only_lower_it(monkeypatch):
    def bound():
        return run(
            LIVE, tasks=poisson(0.4), hindsight=True, policies="scheduled-binary"
        ).runs.hindsight_j[0]

    whole = bound()
    for name, value in (("MOST_LINKS", 160), ("MOST_INTERVALS", 6)):
        with monkeypatch.context() as patch:
            patch.setattr(f"simulator.study.hindsight.{name}", value)
            assert 0.3 * whole < bound() < whole


@pytest.mark.parametrize("record", ["tasks", "summary"])
def test_the_audit_catches_energy_below_the_bound(record):
    results = run({"duration": 0.5, "hindsight": True, "record": record})
    results.runs["hindsight_j"] = results.summary["hindsight_j"] = 1.01 * results.runs.energy_j
    assert "bound" in analysis.audit(results).failures
