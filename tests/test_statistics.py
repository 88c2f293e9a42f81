import numpy as np
import pytest

from analysis import intervals

from .support.runs import run

TRIALS = 600


def coverage(draw, interval, truth):
    rng = np.random.default_rng(7)
    spans = np.array([interval(*draw(rng)) for _ in range(TRIALS)])
    return ((spans[:, 0] <= truth) & (truth <= spans[:, 1])).mean()


def test_energy_intervals_cover_a_skewed_mean():
    def draw(rng):
        counts = rng.poisson(20, 60)
        return counts * rng.lognormal(0, 1, 60), counts

    assert 0.92 <= coverage(draw, intervals.ratio_interval, np.exp(0.5)) <= 0.98


def test_intervals_from_few_drops_cover_a_normal_mean():
    assert (
        0.92
        <= coverage(lambda rng: (rng.normal(10, 1, 5), np.ones(5)), intervals.ratio_interval, 10)
        <= 0.98
    )
    assert 0.92 <= coverage(lambda rng: [rng.normal(0, 1, 5)], intervals.mean_interval, 0) <= 0.98


@pytest.mark.parametrize("clustered", [True, False])
def test_compliance_intervals_cover(clustered):
    def draw(rng):
        return rng.binomial(100, rng.beta(4, 1, 40) if clustered else np.full(40, 0.8)), np.full(
            40, 100
        )

    assert 0.92 <= coverage(draw, intervals.share_interval, 0.8) <= 0.98


def test_median_intervals_cover_a_wild_tail():
    assert (
        0.93
        <= coverage(lambda rng: [rng.lognormal(0, 10, 50)], intervals.median_interval, 1)
        <= 0.99
    )


def test_full_compliance_counts_drops_not_tasks():
    assert intervals.share_interval(np.full(100, 160), np.full(100, 160)) == pytest.approx(
        (0.025**0.01, 1)
    )


def test_one_drop_gives_no_interval():
    summary = run({"duration": 0.5}).summary
    assert summary[["compliance_low", "energy_per_task_low_j"]].isna().all(axis=None)


def test_energy_is_compared_only_where_both_served_everything():
    results = run(
        {
            "replications": 30,
            "duration": 0.5,
            "tasks": {"deadline": 0.2},
            "policies": ["best-channel", "optimal"],
        }
    )
    runs = results.runs.pivot(index="replication", columns="policy")
    both = (runs.compliance == 1).all(axis=1)
    ratios = (runs.energy_j["best-channel"] / runs.energy_j["optimal"])[both]
    ((_, pair),) = results.comparisons.iterrows()
    assert (pair.policy, pair.baseline, pair.common_drops) == (
        "best-channel",
        "optimal",
        both.sum(),
    )
    assert 0 < both.sum() < 30
    assert (pair.median_ratio, pair.mean_ratio) == pytest.approx((ratios.median(), ratios.mean()))


def test_the_detail_tables_agree_with_the_rows():
    results = run("busy_cell", replications=2, duration=2, policies=["best-channel"])
    tasks, details = results.tasks, results.details
    failed = tasks[tasks.status != "on_time"]
    assert (
        details["causes"].set_index("cause").tasks.to_dict()
        == failed.cause.value_counts().to_dict()
        != {}
    )
    assert details["classes"].set_index("task_class").energy_j.to_dict() == pytest.approx(
        tasks.groupby("task_class").energy_j.sum().to_dict()
    )
    assert (
        details["over_time"].tasks.tolist()
        == np.histogram(tasks.arrival_s, np.linspace(0, 2, 41))[0].tolist()
    )
    links = results.links
    cycles = (
        links.cpu_hz * (links.compute_end_s.clip(upper=2) - links.compute_start_s.clip(upper=2))
    ).sum()
    for name in ("over_time", "servers"):
        assert details[name].cpu_use.mean() == pytest.approx(cycles / (2 * 2 * 100e9))
