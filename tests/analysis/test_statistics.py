import numpy as np
import pytest

from analysis.statistics import intervals
from tests.support.closeness import approx
from tests.support.runs import run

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

    assert coverage(draw, intervals.share_interval, 0.8) >= 0.95


def test_median_intervals_cover_a_wild_tail():
    assert (
        0.93
        <= coverage(lambda rng: [rng.lognormal(0, 10, 50)], intervals.median_interval, 1)
        <= 0.99
    )


def test_full_compliance_counts_drops_not_tasks():
    assert intervals.share_interval(np.full(100, 160), np.full(100, 160)) == approx(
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
    assert (pair.median_ratio, pair.mean_ratio) == approx((ratios.median(), ratios.mean()))


def test_the_detail_tables_agree_with_the_rows():
    results = run("busy_cell", replications=2, duration=2, policies=["best-channel"])
    tasks, details = results.tasks, results.details
    failed = tasks[tasks.status != "on_time"]
    assert (
        details["causes"].set_index("cause").tasks.to_dict()
        == failed.cause.value_counts().to_dict()
        != {}
    )
    assert details["classes"].set_index("task_class").energy_j.to_dict() == approx(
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
        assert details[name].cpu_use.mean() == approx(cycles / (2 * 2 * 100e9))


@pytest.mark.parametrize("drops", [10, 30, 100])
def test_compliance_intervals_cover_with_rare_bad_drops(drops):
    def draw(rng):
        counts = rng.poisson(160, drops)
        return rng.binomial(counts, np.where(rng.random(drops) < 0.03, 0.4, 0.999)), counts

    assert coverage(draw, intervals.share_interval, 0.03 * 0.4 + 0.97 * 0.999) >= 0.95


@pytest.mark.deep
def test_compliance_intervals_cover_on_real_output():
    runs = run("outage", replications=150, duration=2.5, policies=["best-channel"]).runs
    hits, counts = runs.on_time.to_numpy(), runs.tasks.to_numpy()

    def draw(rng):
        picks = rng.integers(len(hits), size=10)
        return hits[picks], counts[picks]

    assert coverage(draw, intervals.share_interval, hits.sum() / counts.sum()) >= 0.95


def test_a_failure_never_raises_a_limit():
    rng = np.random.default_rng(1)
    for drops in (2, 10, 50):
        counts = rng.integers(1, 9, drops)
        hits, before = counts.copy(), (1, 1)
        while hits.any():
            limits = intervals.share_interval(hits, counts)
            assert limits[0] <= before[0] and limits[1] <= before[1]
            assert limits[0] <= hits.sum() / counts.sum() <= limits[1]
            before = limits
            hits[rng.choice(np.flatnonzero(hits))] -= 1


def test_all_or_nothing_drops_give_the_clopper_pearson_limits():
    limits = intervals.share_interval(np.repeat([50, 0], [16, 4]), np.full(20, 50))
    assert limits == approx((0.5634, 0.9427), abs=0.006)


def test_near_ties_do_not_break_the_bootstrap():
    ratios = 1 + 1e-12 * np.arange(10.0)
    ratios[3] = 1.1
    low, high = intervals.ratio_interval(ratios, np.ones(10))
    assert 0.98 < low < 1.01 < high < 1.1


def test_paired_intervals_cover_when_a_few_drops_dominate():
    def draw(rng):
        baseline = rng.lognormal(0, 1.5, 30)
        return baseline * rng.lognormal(0, 0.3, 30), baseline

    assert coverage(draw, intervals.paired_interval, np.exp(0.3**2 / 2)) >= 0.93
