"""Under reuse: what the engine does to uploads that hear each other, and what the audit sees."""

import math

import numpy as np
import pytest

import analysis
from simulator import load_scenario, register_policy
from simulator.errors import ScenarioError
from simulator.world.drop import Drop
from tests.support.closeness import approx
from tests.support.runs import run, write

QUEUED = {"service": "first-come", "policies": "nearest"}
LIVE = {
    "duration": 1.5,
    "epoch": 0.05,
    "users": {"count": 10, "max_power": "10 dBm"},
    "radio": {"reuse": 1, "coverage": 120},
    "tasks": {"arrivals": "poisson", "rate": 2, "size": {"uniform": [2e5, 2e6]}},
}


@pytest.mark.parametrize(
    ("near", "far", "sinr"), [(50, 50, 0.999907), (50, 200, 15.976339), (3000, 6000, 1.714583)]
)
def test_the_sinr_is_that_of_the_uplink_test_of_ns3(near, far, sinr):
    class Own:
        def place(self, task, network):
            return task.user

    register_policy("own", Own)
    free_space = {"intercept": 20 * math.log10(4 * math.pi * 1930e6 / 3e8), "slope": 20}
    radio = {"bandwidth": 4.5e6, "noise_density": "-169 dBm/Hz", "path_loss": free_space}
    scenario = {
        "duration": 0.5,
        "access_points": {"positions": [[0, 0], [far, near]]},
        "users": {"positions": [[0, near], [far, 0]], "max_power": "10 dBm"},
        "radio": {"reuse": 1, **radio},
    }
    sent = run(scenario | QUEUED, policies="own").transmissions
    assert sent.sinr.tolist() == approx([sinr] * 2, rel=1e-5)


def replayed_bits(results, gain_at):
    """One row at a time, and within it one span between events at a time."""
    limits, places = results.meta["points"][0], results.positions
    channel = places.channel[places.kind == "ap"].tolist()
    rows = results.transmissions.merge(results.links[["link", "ap"]])
    rows = list(rows.merge(results.tasks[["task", "user"]]).itertuples())
    for row in rows:
        others = [
            each
            for each in rows
            if each.ap != row.ap and channel[each.ap] == channel[row.ap]
            if each.start_s < row.end_s and each.end_s > row.start_s
        ]
        times = [t for each in (row, *others) for t in (each.start_s, each.end_s)]
        times, bits = sorted({t for t in times if row.start_s <= t <= row.end_s}), 0.0
        for start, end in zip(times, times[1:], strict=False):
            now = (start + end) / 2
            heard = sum(
                each.power_w * gain_at(each.user, row.ap, now)
                for each in others
                if each.start_s < now < each.end_s
            )
            noise = limits["noise_density_w_hz"] + heard * limits["reuse"] / limits["bandwidth_hz"]
            signal = row.power_w * gain_at(row.user, row.ap, now) / row.bandwidth_hz
            bits += (end - start) * row.bandwidth_hz * math.log2(1 + signal / noise)
        yield bits


@pytest.mark.parametrize("policy", ["optimal", "scheduled", "best-channel", "nearest"])
@pytest.mark.parametrize("reuse", [1, 2])
def test_a_plain_replay_gives_each_rows_bits(policy, reuse):
    results = run(LIVE | QUEUED, policies=[policy, "fastest"], radio__reuse=reuse)
    for name in ("transmissions", "links", "tasks"):
        setattr(results, name, getattr(results, name).query("policy == @policy"))
    places = results.positions.x_m.to_numpy() + 1j * results.positions.y_m.to_numpy()

    def gain_at(user, ap, _):
        return 10**-3.06 * max(abs(places[4 + user] - places[ap]), 1) ** -3.67

    assert results.transmissions.bits.tolist() == approx(
        list(replayed_bits(results, gain_at)), rel=1e-6
    )


def test_the_replay_holds_with_shadowing_fading_and_movement():
    changing = {"radio.fading": "rayleigh", "radio.shadowing": 6, "users.mobility.speed": 20}
    results = run(LIVE, policies="optimal", **changing)
    drop = Drop(load_scenario(LIVE, changing | {"radio.coverage": "none"}).points[0], 0)
    channel, gains = drop.channel(), []
    for block in range(60):  # both the fades and the steps last 50 ms
        channel.advance(0.05 * block)
        gains.append(channel.gains(np.arange(10), True))
    replayed = replayed_bits(results, lambda user, ap, now: gains[int(now / 0.05)][user, ap])
    assert results.transmissions.bits.tolist() == approx(list(replayed), rel=1e-6)
    assert "interference was not replayed" in str(analysis.audit(results))


def test_rows_are_not_cut_when_others_start_or_stop():
    results = run({"duration": 0.5, "radio": {"reuse": 1}, "policies": "best-channel"})
    assert len(results.transmissions) == 8 and results.transmissions.end_s.nunique() > 4


def test_the_audit_finds_interference_that_was_left_out():
    results = run(LIVE, policies="optimal")
    assert analysis.audit(results).passed
    results.positions.loc[0, "channel"] = 1
    assert "interference" in analysis.audit(results).failures


def test_a_placer_sees_the_interference():
    heard = []

    class Listener:
        def place(self, task, network):
            heard.append(network.interference)
            return task.user

    register_policy("listener", Listener)
    trace = {"arrivals": "trace", "file": write("trace.csv", "time,user\n0,0\n0.001,1")}
    scenario = {
        "epoch": "none",
        "access_points": {"positions": [[0, 0], [110, 0]]},
        "users": {"positions": [[10, 0], [120, 0]], "max_power": "0.1 W"},
        "radio": {"reuse": 1},
    }
    run(scenario | QUEUED, policies="listener", tasks=trace)
    assert np.ravel(heard) == approx([0, 0, 0, 0.1 * 10**-3.06 * 100**-3.67 / 1e7])


def channels_in(scenario):
    drop = Drop(load_scenario(scenario).points[0], 0)
    return drop.channels, np.hypot(*(drop.aps[:, None] - drop.aps).T)


@pytest.mark.parametrize("count", [7, 12, 19, 37, 100])
def test_reuse_3_on_a_hexagonal_layout_is_the_textbook_pattern(count):
    scenario = {"access_points": {"count": count, "layout": "hex"}, "radio": {"reuse": 3}}
    channels, distance = channels_in(scenario)
    neighbours = (distance > 0) & (distance < 1.35 * distance[distance > 0].min())
    assert neighbours.sum() > 2 * count and not (channels[:, None] == channels)[neighbours].any()


@pytest.mark.parametrize("seed", range(5))
def test_in_any_layout_an_ap_differs_from_its_nearest(seed):
    aps = {"count": 30, "layout": "uniform"}
    channels, distance = channels_in({"seed": seed, "access_points": aps, "radio": {"reuse": 4}})
    assert (channels != channels[distance.argsort(1)[:, 1]]).all()


def test_channels_come_from_the_sites_file_and_only_under_reuse():
    aps = {"file": write("sites.csv", "x,y,channel\n0,0,1\n90,0,1\n0,90,0")}
    assert channels_in({"access_points": aps, "radio": {"reuse": 2}})[0].tolist() == [1, 1, 0]
    write("sites.csv", "x,y,channel\n0,0,1\n90,0,auto")
    assert channels_in({"access_points": aps})[0] is None
    with pytest.raises(ScenarioError, match="line 3: there is no channel 'auto'.* 0 to 1"):
        channels_in({"access_points": aps, "radio": {"reuse": 2}})


@pytest.mark.parametrize(
    ("channel", "reuse", "message"),
    [
        ([0, 1, 2, 0], 2, "no channel 2.*0 to 1"),
        ([0, 1], 2, "2 values for 4 APs"),
        ("none", 5, "5 channels for 4 AP"),
        ([0, 1, -1, 0], 2, "channel"),
    ],
)
def test_bad_channels_are_named(channel, reuse, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario({"access_points": {"channel": channel}, "radio": {"reuse": reuse}})


def test_a_tables_missing_links_are_no_interference_with_a_warning():
    table = {"model": "table", "file": write("g.csv", "user,ap,path_loss_db\n0,0,80\n1,1,80")}
    with pytest.warns(UserWarning, match="count as no interference"):
        sent = run({"duration": 0.5, "radio": {"reuse": 1, "path_loss": table}}).transmissions
    assert sent.sinr.tolist() == approx(
        (sent.power_w * 1e-8 / (sent.bandwidth_hz * 10**-20.4)).tolist(), rel=1e-6
    )
