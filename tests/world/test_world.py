"""The random world against its distributions, and the streams against each other."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulator import load_scenario
from simulator.world.channel import Channel
from simulator.world.placement import place
from simulator.world.traffic import Traffic
from tests.support.closeness import approx
from tests.support.runs import run

P_VALUE = 0.001


def point_of(scenario):
    return load_scenario(scenario).points[0]


def channel_of(scenario):
    point = point_of(scenario)
    return Channel(point, 0, *place(point, 0))


def at_distance(distance, radio, users=1):
    return {
        "access_points": {"positions": [[0, 0]]},
        "users": {"positions": [[distance, 0]] * users},
        "radio": radio,
    }


def loss_db(channel):
    return -10 * np.log10(channel.mean)


def arrivals(tasks, users=1, duration=5000):
    traffic = Traffic(
        point_of({"duration": duration, "users": {"count": users}, "tasks": tasks}), 0, 0
    )
    return [
        np.array([each[1:7] for each in traffic.of_user(user)]).reshape(-1, 6)
        for user in range(users)
    ]


def test_the_grid_is_the_papers():
    assert place(point_of({}), 0)[0].tolist() == [[50, 50], [150, 50], [50, 150], [150, 150]]


@pytest.mark.parametrize("layout", ["grid", "hex", "uniform"])
def test_layouts_give_distinct_places_inside_the_area(layout):
    for count in range(1, 40):
        aps, _ = place(
            point_of({"area": {"width": 500}, "access_points": {"count": count, "layout": layout}}),
            0,
        )
        assert len(np.unique(aps, axis=0)) == count and (aps > 0).all() and (aps < [500, 200]).all()


def test_a_hex_site_has_six_near_neighbours():
    aps, _ = place(
        point_of(
            {
                "area": {"width": 1050, "height": 866},
                "access_points": {"count": 100, "layout": "hex"},
            }
        ),
        0,
    )
    distances = np.sort(np.hypot(*(aps - aps[44]).T))
    assert distances[1:7] == approx(100, rel=1e-3) and distances[7] > 170


def test_users_are_uniform_or_crowded():
    _, users = place(point_of({"users": {"count": 5000}}), 0)
    assert min(stats.kstest(axis / 200, "uniform").pvalue for axis in users.T) > P_VALUE
    assert stats.pearsonr(*users.T).pvalue > P_VALUE
    hotspot = {"center": [100, 100], "radius": 10, "share": 1}
    _, users = place(
        point_of({"users": {"count": 5000, "layout": "hotspot", "hotspot": hotspot}}), 0
    )
    assert stats.kstest((users.ravel() - 100) / 10, "norm").pvalue > P_VALUE


def test_poisson_counts_and_gaps():
    per_user = arrivals({"arrivals": "poisson", "rate": 2}, users=3000, duration=2)
    observed = np.bincount(np.minimum([len(rows) for rows in per_user], 9), minlength=10)
    expected = np.append(stats.poisson.pmf(range(9), 4), stats.poisson.sf(8, 4)) * 3000
    assert stats.chisquare(observed, expected).pvalue > P_VALUE
    gaps = np.diff(arrivals({"arrivals": "poisson", "rate": 2})[0][:, 0])
    assert stats.kstest(gaps * 2, "expon").pvalue > P_VALUE
    assert stats.pearsonr(gaps[1:], gaps[:-1]).pvalue > P_VALUE


@pytest.mark.parametrize(
    ("written", "law"),
    [
        ({"uniform": [1e6, 3e6]}, stats.uniform(1e6, 2e6)),
        ({"exponential": 1e6}, stats.expon(scale=1e6)),
        ({"normal": [1e6, 1e6]}, stats.truncnorm(-1, np.inf, 1e6, 1e6)),
        ({"lognormal": [1e6, 1e6]}, stats.lognorm(np.sqrt(np.log(2)), scale=1e6 / np.sqrt(2))),
    ],
)
def test_sizes_follow_their_distribution(written, law):
    rows = arrivals({"size": written, "deadline": {"choice": [0.2, 0.4]}})[0]
    assert stats.kstest(rows[:, 1], law.cdf).pvalue > P_VALUE
    assert stats.binomtest((rows[:, 3] == 0.2).sum(), len(rows)).pvalue > P_VALUE
    assert stats.spearmanr(rows[:, 1], rows[:, 3]).pvalue > P_VALUE


def test_true_cycles_spread_around_the_declared():
    true = arrivals({"cycles_error": 0.2})[0][:, 4]
    assert (true.mean(), true.std()) == approx((1000, 200), rel=0.02)


@pytest.mark.parametrize("k", [0, 4])
def test_fading_is_rayleigh_or_rician_and_holds_for_a_block(k):
    fading = {"model": "rician", "k_factor": f"{10 * np.log10(k)} dB"} if k else "rayleigh"
    channel, draws = channel_of({"radio": {"fading": fading}}), []
    for block in range(300):
        assert channel.advance(block * 0.05) == approx((block + 1) * 0.05)
        draws.append(channel.gains(np.arange(8), True) / channel.mean)
        channel.advance(block * 0.05 + 0.049)
        assert channel.gain(3, 2) == approx(draws[-1][3, 2] * channel.mean[3, 2], rel=1e-12)
    draws = np.array(draws)
    law = stats.ncx2(2, 2 * k, scale=0.5 / (k + 1)) if k else stats.expon()
    assert stats.kstest(draws.ravel(), law.cdf).pvalue > P_VALUE
    for axis in range(3):
        assert stats.pearsonr(draws.ravel(), np.roll(draws, 1, axis).ravel()).pvalue > P_VALUE


# Worked from the formulas of docs/model.md at 3.5 GHz. The breakpoints are 210.1 m and 560.4 m.
@pytest.mark.parametrize(
    ("model", "los", "distance", "expected"),
    [
        ("3gpp-umi", "always", 100, 85.314),
        ("3gpp-umi", "always", 500, 107.108),
        ("3gpp-umi", "never", 100, 104.644),
        ("3gpp-uma", "always", 100, 83.138),
        ("3gpp-uma", "always", 1000, 109.406),
        ("3gpp-uma", "never", 100, 103.038),
    ],
)
def test_3gpp_path_loss(model, los, distance, expected):
    radio = {"path_loss": {"model": model, "los": los, "shadowing": False}}
    assert loss_db(channel_of(at_distance(distance, radio))).item() == approx(expected, abs=1e-3)


@pytest.mark.parametrize(("distance", "expected"), [(100, 104.0), (0, 30.6)])
def test_log_distance_path_loss(distance, expected):
    assert loss_db(channel_of(at_distance(distance, {}))).item() == approx(expected)


@pytest.mark.parametrize(
    ("model", "reach", "sight", "blocked"),
    [("3gpp-umi", 36, (85.314, 4), (104.644, 7.82)), ("3gpp-uma", 63, (83.138, 4), (103.038, 6))],
)
def test_3gpp_line_of_sight_and_shadowing(model, reach, sight, blocked):
    channel = channel_of(at_distance(100, {"path_loss": model}, users=5000))
    seen, loss = channel.in_sight, loss_db(channel)
    assert stats.binomtest(seen.sum(), 5000, 0.18 + 0.82 * np.exp(-100 / reach)).pvalue > P_VALUE
    assert stats.kstest(loss[seen], stats.norm(*sight).cdf).pvalue > P_VALUE
    assert stats.kstest(loss[~seen], stats.norm(*blocked).cdf).pvalue > P_VALUE


def test_walkers_keep_their_speed_and_their_shadowing_decorrelates():
    radio = {"shadowing": 8, "decorrelation": 20, "path_loss": {"slope": "0 dB"}}
    channel = channel_of({"users": {"count": 2000, "mobility": {"speed": 2}}, "radio": radio})
    start, first = channel.positions, loss_db(channel).ravel()
    assert channel.advance(0.5) == 1.0
    assert np.median(np.hypot(*(channel.positions - start).T)) == approx(1.0)
    channel.advance(10)
    assert np.corrcoef(first, loss_db(channel).ravel())[0, 1] == approx(np.exp(-1), abs=0.03)
    channel.advance(150)
    assert stats.kstest(loss_db(channel).ravel(), stats.norm(30.6, 8).cdf).pvalue > P_VALUE
    assert (channel.positions >= 0).all() and (channel.positions <= 200).all()


LIVE = {
    "duration": 2,
    "epoch": 0.1,
    "replications": 2,
    "users": {"mobility": {"speed": 10}},
    "radio": {"fading": {"coherence": 0.1}, "shadowing": 4},
    "tasks": {"arrivals": "poisson", "rate": 2, "size": {"uniform": [1e5, 1e6]}},
}
WORLD = ["replication", "user", "arrival_s", "bits"]


def test_policies_meet_the_same_arrivals_and_channels():
    results = run(LIVE, policies=["optimal", "equal-share"])
    first, second = (
        rows[WORLD].reset_index(drop=True) for _, rows in results.tasks.groupby("policy")
    )
    pd.testing.assert_frame_equal(first, second)
    keys = ["policy", "replication"]
    sent = results.transmissions.merge(results.links[[*keys, "link", "ap"]]).merge(
        results.tasks[[*keys, "task", "user"]]
    )
    gains = sent.groupby(["replication", "user", "ap", (sent.start_s * 10 + 1e-6).astype(int)])
    assert (gains.policy.nunique() == 2).sum() > 100 and gains.gain.nunique().max() == 1


def test_adding_or_reordering_policies_changes_no_other_rows():
    mine = {"name": "iterative", "start": "random", "max_rounds": 20}
    alone, among = run(LIVE, policies=[mine]), run(LIVE, policies=["binary", mine, "optimal"])
    for name in ("summary", "runs", "tasks", "links", "epochs"):
        rows = getattr(among, name).query("policy == 'iterative'").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, getattr(alone, name), check_exact=True)


@pytest.mark.parametrize(
    "change",
    [
        {"epoch": 0.03},
        {"tasks__deadline": {"uniform": [0.2, 1]}},
        {"radio__fading": "none"},
        {"users__count": 12},
        {"duration": 3},
        {"access_points__count": 2},
    ],
)
def test_an_unrelated_key_does_not_shift_the_drop(change):
    base, changed = (run(LIVE, policies=["pooled"], **keys) for keys in ({}, change))
    kept = changed.tasks.query("user < 8 and arrival_s < 2")[WORLD].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, base.tasks[WORLD], check_exact=True)
    users = "kind == 'user' and number < 8"
    assert changed.positions.query(users).x_m.tolist() == base.positions.query(users).x_m.tolist()
