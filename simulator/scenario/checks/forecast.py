"""Warnings, before anything runs, of results that would mean nothing."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simulator.errors import quote
from simulator.numerics.arrays import Floats
from simulator.quantities.units import TIME
from simulator.scenario.point import Point
from simulator.scenario.syntax.document import KeyPath

LONG_WAIT = 0.5  # of a deadline
MOST_EFFICIENCY = 18.0  # bit/s/Hz, which takes a signal 54 dB above the noise


@dataclass(frozen=True)
class _Offer:
    """What one task class asks of the network."""

    task_rate: float
    bit_rate: float
    cycle_rate: float
    deadline: float  # a typical one
    wait: float  # the longest for a first epoch, as a share of the deadline


def forecasts(points: Sequence[Point]) -> Iterator[tuple[KeyPath, str]]:
    """Each warning once, for the sweep point where it is worst."""
    offers = [
        [_offer(point, index) for index in range(len(point.settings.tasks))] for point in points
    ]
    checks: dict[KeyPath, Callable[[Point, list[_Offer]], tuple[float, str]]] = {
        ("epoch",): _long_epoch,
        ("access_points", "capacity"): _servers,
        ("radio", "bandwidth"): _band,
    }
    for key, check in checks.items():
        found = [each for each in map(check, points, offers) if each[0] >= 1]
        if found:
            where = f"at {len(found)} of {len(points)} sweep points, at worst, "
            yield key, (where if len(points) > 1 else "") + max(found)[1]


def least_queue(point: Point) -> float:
    """The tasks that must pile up by the end, under any policy, for want of a deadline."""
    settings = point.settings
    if settings.stop == math.inf:
        return 0.0
    offers = [_offer(point, index) for index in range(len(settings.tasks))]
    endless = [
        offer
        for offer, kind in zip(offers, settings.tasks, strict=True)
        if math.inf in kind.deadline.values
    ]
    load = max(_servers(point, endless)[0], _band(point, endless)[0])
    if settings.radio.uplink and not point.devices["cpu"].any():
        bit_rate = sum(offer.bit_rate for offer in endless)
        load = max(load, bit_rate / (settings.radio.uplink * point.user_count))
    share = sum(offer.task_rate for offer in endless) / (sum(o.task_rate for o in offers) or 1.0)
    return point.expected_tasks * share * (1.0 - 1.0 / max(load, 1.0))


def _wait_for_epoch(times: Floats, epoch: float) -> Floats:
    return np.ceil(times / epoch - 1e-6) * epoch - times if epoch else 0.0 * times


def _offer(point: Point, index: int) -> _Offer:
    settings = point.settings
    kind = settings.tasks[index]
    epoch = settings.epoch or 0.0
    duration = settings.duration
    bits = kind.size.mean()
    cycles = kind.cycles_per_bit.mean()
    deadline = kind.deadline.mean()
    if deadline == math.inf:  # then all the work must fit in the run itself
        deadline = 1e-9 * duration
        epoch = 0.0
    if trace := point.traces.get(index):
        used = trace.times < duration
        if not used.any():
            return _Offer(0.0, 0.0, 0.0, deadline, 0.0)
        sizes, intensities, deadlines = (
            np.nan_to_num(column[used], nan=usual)
            for column, usual in zip(trace.attributes.T[:3], (bits, cycles, deadline), strict=True)
        )
        times = trace.times[used]
        span = (times + deadlines).max() - times[0]
        if settings.stop < math.inf:
            span = duration
        waits = _wait_for_epoch(times, epoch) / deadlines
        worst = waits.argmax()
        return _Offer(
            len(times) / span,
            sizes.sum() / span,
            sizes @ intensities / span,
            deadlines[worst],
            waits[worst],
        )
    if kind.arrivals == "poisson":
        rate = (kind.rate or 0.0) * duration / (duration + deadline)
        wait = epoch
    else:
        period = kind.period or epoch
        count = math.ceil(duration / period - 1e-9)
        rate = count / ((count - 1) * period + deadline) * kind.chance
        if settings.stop < math.inf:
            rate = kind.chance / period
        elif kind.arrivals == "periodic":
            rate = max(rate, 1 / deadline)
        wait = _wait_for_epoch(period * np.arange(min(count, 50), dtype=float), epoch).max()
    rate *= point.mean_users
    return _Offer(rate, rate * bits, rate * bits * cycles, deadline, wait / deadline)


def _long_epoch(point: Point, offers: list[_Offer]) -> tuple[float, str]:
    worst = max(offers, key=lambda offer: offer.wait)
    decade = 10.0 ** math.floor(math.log10(worst.deadline / 10) + 1e-9)
    epoch = max(step * decade for step in (1, 2, 5) if step * decade <= worst.deadline / 9.999)
    paced = [
        each.name
        for each in point.settings.tasks
        if each.is_paced and each.period == point.settings.epoch
    ]
    keep = ""
    if paced:  # a period that is not given is the epoch
        whose = " and ".join(f"class {quote(name)}" for name in paced if name) or "the tasks"
        period = TIME.show(point.settings.epoch or 0.0)
        keep = f", and 'period: {period}' for {whose}, or they would arrive at every epoch"
    return worst.wait / LONG_WAIT, (
        f"tasks arrive between epochs and wait for the next, losing up to {min(worst.wait, 1):.0%} "
        "of their deadline. They then fail, or need enormous power. Set "
        f"'epoch: {TIME.show(float(f'{epoch:.1g}'))}'{keep}"
    )


def _load(point: Point, offers: list[_Offer]) -> float:
    return float(sum(offer.cycle_rate for offer in offers) / point.server_capacity)


def _servers(point: Point, offers: list[_Offer]) -> tuple[float, str]:
    load = sum(offer.cycle_rate for offer in offers) / (
        point.server_capacity + point.devices["cpu"].sum()
    )
    return load, (
        f"the tasks need {load:.0%} of all the servers' cycles, so the servers cannot finish them "
        f"all. "
        "Unless you are studying overload, raise this or lower the traffic"
    )


def _band(point: Point, offers: list[_Offer]) -> tuple[float, str]:
    # With devices, how much is sent is the policy's choice.
    if point.devices["cpu"].any() or point.settings.radio.uplink:
        return 0.0, ""
    efficiency = sum(offer.bit_rate for offer in offers) / point.spectrum
    load = _load(point, offers)
    if load < 1 and all(each.arrivals == "periodic" for each in point.settings.tasks):
        efficiency /= 1 - load  # tasks that arrive together leave the band idle as they compute
    return efficiency / MOST_EFFICIENCY, (
        f"in the time left for uploads, the tasks need about {efficiency:,.0f} bit/s/Hz. Real "
        f"radios "
        "reach about 10, so tasks will fail or need enormous power. Raise this or lower the traffic"
    )
