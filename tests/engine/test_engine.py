"""The simulated network against answers worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import analysis
from simulator import allocate, register_policy
from tests.support.closeness import approx
from tests.support.problems import PAPERS_POLICIES
from tests.support.runs import ONE_USER, ONE_USER_ENERGY, run, traced


@pytest.mark.parametrize("policy", [*PAPERS_POLICIES, "scheduled-binary"])
def test_one_user_fifty_metres_from_one_ap(policy):
    results = run(ONE_USER, duration=0.5, policies=[policy])
    ((_, task),), ((_, link),) = results.tasks.iterrows(), results.links.iterrows()
    assert (task.upload_s, task.compute_s, task.status) == (
        approx(0.44),
        approx(0.06),
        "on_time",
    )
    assert link.peak_power_w == approx(2.0941406e-5, rel=1e-7)
    assert task.energy_j == approx(ONE_USER_ENERGY, rel=1e-7)


def test_the_small_cell_meets_every_deadline_and_spends_its_plan():
    results = run("small_cell", replications=10)
    assert (results.summary.compliance == 1).all() and (results.summary.tasks == 1600).all()
    np.testing.assert_allclose(results.tasks.energy_j, results.tasks.planned_energy_j, rtol=1e-9)
    optimal = results.epochs[results.epochs.policy == "optimal"]
    np.testing.assert_allclose(optimal.planned_energy_j, optimal.lower_bound_j, rtol=1e-6)
    assert results.links.bits.min() > 100


def test_too_little_power_is_caught():
    @register_policy("stingy")
    def stingy(problem):
        plan = allocate(problem, "optimal")
        return replace(plan, power=0.9 * plan.power)

    tasks = run({"duration": 1, "policies": ["stingy"]}).tasks
    assert set(zip(tasks.status, tasks.cause, strict=True)) == {("missed", "underpowered")}
    assert (tasks.energy_j > tasks.planned_energy_j).all()


@pytest.mark.parametrize("policy", [*PAPERS_POLICIES, "scheduled-binary"])
def test_waiting_for_the_epoch_counts(policy):
    task = run(ONE_USER, epoch=0.05, tasks=traced("0.03,0"), policies=[policy]).tasks.iloc[0]
    assert (task.wait_s, task.upload_s) == approx((0.02, 0.42))
    assert task.energy_j == approx(9.2683061e-6, rel=1e-7)


@pytest.mark.parametrize("policy", PAPERS_POLICIES)
def test_a_server_that_will_be_free_in_time_counts_as_free(policy):
    tasks = run(ONE_USER, epoch=0.05, tasks=traced("0,0", "0.45,0"), policies=[policy]).tasks
    assert tasks.wait_s.tolist() == approx([0, 0], abs=1e-12)
    assert tasks.energy_j.tolist() == approx([ONE_USER_ENERGY] * 2, rel=1e-7)


def test_an_arrival_on_an_epoch_is_not_split_from_it_by_rounding():
    tasks = run(ONE_USER, epoch=0.1, duration=30, tasks={"period": 0.3, "deadline": 0.3}).tasks
    assert len(tasks) == 100 and tasks.wait_s.max() < 1e-12 and (tasks.status == "on_time").all()


def test_work_in_flight_is_planned_again_and_keeps_its_ap():
    results = run(ONE_USER, epoch=0.1, tasks=traced("0,0", "0.2,0"))
    first = results.transmissions[results.transmissions.task == 0]
    assert first.bandwidth_hz.iloc[1] == approx(1e7) and first.bandwidth_hz.iloc[2] < 9e6
    assert len(results.links) == 2 and (results.tasks.status == "on_time").all()
    np.testing.assert_allclose(results.tasks.energy_j, results.tasks.planned_energy_j, rtol=1e-9)


def test_a_deadline_that_passes_between_epochs_expires():
    tasks = run(ONE_USER, epoch=1, tasks=traced("0.2,0", "0.7,0")).tasks
    assert tasks.cause.tolist() == ["expired", ""] and tasks.energy_j[0] == 0


def test_a_very_late_task_is_as_exact_as_an_early_one():
    task = run(ONE_USER, tasks=traced("0,0", "20000000,0")).tasks.iloc[1]
    assert task.status == "on_time" and task.energy_j == approx(ONE_USER_ENERGY, rel=1e-7)


def test_a_deadline_margin_finishes_that_much_early():
    tasks = run(
        ONE_USER, duration=0.5, epoch=0.05, tasks={"deadline_margin": 0.1, "period": 1}
    ).tasks
    assert (tasks.latency_s[0], tasks.upload_s[0]) == approx((0.4, 0.34))


def test_a_fade_margin_lands_early_and_starts_at_once():
    task = run(ONE_USER, duration=0.5, radio={"fade_margin": 10}).tasks.iloc[0]
    efficiency = np.log2(1 + 10 * (2 ** (1.5e6 / 4.4e6) - 1))
    assert (task.upload_s, task.queue_s) == approx((0.15 / efficiency, 0))
    assert task.planned_energy_j == approx(10 * ONE_USER_ENERGY, rel=1e-7)


def test_a_subtask_that_lands_early_waits_for_its_rate():
    trace = traced("0,0,0.5", "0.05,0,0.9", header="time,user,deadline")
    links = run(
        ONE_USER, epoch=0.05, tasks=trace | {"cycles_per_bit": 5000}, radio={"fade_margin": 30}
    ).links
    assert links.upload_end_s[1] < links.compute_end_s[0] == approx(links.compute_start_s[1])


def test_undeclared_cycles_miss_exactly_when_they_outrun_the_margin():
    tasks = run(ONE_USER, duration=200, tasks={"cycles_error": 0.3, "deadline_margin": 0.012}).tasks
    late = tasks.true_cycles_per_bit > 1200  # 0.06 s of computing, and 0.012 s to spare
    assert 50 < late.sum() < 150
    assert tasks.cause.tolist() == np.where(late, "cycles", "").tolist()


@pytest.mark.parametrize("margin", [0, 10])
def test_rayleigh_outage_matches_theory(margin):
    radio = {"fading": {"coherence": 0.5}, "csi": "mean", "fade_margin": margin}
    tasks = run(ONE_USER, duration=4000, radio=radio, policies=["optimal"]).tasks
    expected = np.exp(-(10 ** (-margin / 10)))
    assert (tasks.status == "on_time").mean() == approx(
        expected, abs=3 * np.sqrt(expected * (1 - expected) / 8000)
    )
    assert set(tasks.cause) == {"", "channel"}


def test_adaptive_power_inverts_the_channel():
    radio = {"fading": {"coherence": 0.05}, "csi": "mean", "power_control": "adaptive"}
    results = run(ONE_USER, duration=20, radio=radio)
    assert (results.tasks.status == "on_time").all()
    received = results.transmissions.power_w * results.transmissions.gain
    np.testing.assert_allclose(received, 2.0941406e-5 * 10**-3.06 * 50**-3.67, rtol=1e-7)
    assert len(received) == 9 * 40


def test_adaptive_power_stops_at_the_cap():
    radio = {"fading": {"coherence": 0.5}, "csi": "mean", "power_control": "adaptive"}
    results = run(ONE_USER, duration=100, radio=radio, users__max_power="41.882812 uW")
    faded = results.transmissions.groupby("task").gain.first() < 0.5 * 10**-3.06 * 50**-3.67
    assert results.tasks.cause.tolist() == np.where(faded, "power_cap", "").tolist()


TWO_APS = ONE_USER | {
    "access_points": {"positions": [[0, 0], [200, 0]]},
    "epoch": 0.05,
    "policies": ["best-channel"],
}


def test_lost_work_is_sent_again_and_its_energy_counts():
    results = run(TWO_APS, tasks=traced("0,0"), outages=[{"ap": 0, "start": 0.22}])
    lost, again = results.links.itertuples()
    assert (lost.outcome, again.ap, again.upload_start_s) == ("lost", 1, approx(0.25))
    assert lost.energy_j == approx(ONE_USER_ENERGY / 2, rel=1e-7)
    resent = 10**-20.4 * 1e7 * 10**3.06 * 150**3.67 * (2 ** (0.15 / 0.19) - 1) * 0.19
    assert results.tasks.energy_j[0] == approx(lost.energy_j + resent)
    assert (
        results.tasks.status[0] == "on_time" and results.summary.wasted_energy_j[0] == lost.energy_j
    )


def test_work_lost_too_late_is_missed_and_a_dark_network_rejects():
    outages = [{"ap": 0, "start": 0.47}, {"ap": 1, "start": 0.9, "end": 2.1}]
    tasks = run(TWO_APS, tasks=traced("0,0", "1,0", "2,0"), outages=outages).tasks
    assert list(zip(tasks.status, tasks.cause, strict=True)) == [
        ("missed", "outage"),
        ("rejected", "outage"),
        ("on_time", ""),
    ]
    assert tasks.wait_s[2] == approx(0.1)


def test_a_completion_comes_before_an_outage_at_the_same_instant():
    assert (
        run(TWO_APS, tasks=traced("0,0"), outages=[{"ap": 0, "start": 0.5}]).tasks.status[0]
        == "on_time"
    )


def test_a_run_without_tasks_is_not_an_error():
    results = run({"duration": 0.1, "tasks": {"arrivals": "poisson", "rate": 1e-9}})
    assert (
        results.summary.tasks[0] == 0
        and pd.isna(results.summary.compliance[0])
        and analysis.audit(results).passed
    )
