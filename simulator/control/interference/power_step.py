"""The one power step, between every planning policy and the engine. docs/model.md explains it."""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from simulator.allocation.kernels.powers import ap_prices, least_powers
from simulator.engine.interface import (
    Cause,
    Decision,
    KnownTask,
    Observation,
    Refusal,
)
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.scenario.point import Point

MOST_RISE = 1e6  # of a power, by interference. Beyond it, powers count as running away
CAP_ROUNDING = 1.0 + 1e-9
HEADROOM = 1.05  # on the interference that a plan expects, since planning again changes it


class Uploads(NamedTuple):
    """Those of a plan. They all start now."""

    row: Ints
    ap: Ints
    time: Floats
    received: Floats  # the watts that must arrive, if there is no interference

    def rows(self, index: Any) -> "Uploads":
        return Uploads(self.row[index], self.ap[index], self.time[index], self.received[index])


class Powers(NamedTuple):
    """In order of rising time."""

    order: Ints  # where each was among the `Uploads`
    row: Ints
    ap: Ints
    time: Floats
    need: Floats  # watts, for each W/Hz of noise and interference
    power: Floats
    interference: Floats
    short: Records  # whether it cannot have the power that it needs
    g: Floats


class PowerStep:
    """For one epoch. Each row is work of one of the `users`; `gain` is what is believed of it."""

    def __init__(self, point: Point, seen: Observation, users: Ints, gain: Floats) -> None:
        assert seen.reuse is not None
        self.seen = seen
        self.users = users
        self.gain = gain
        self.noise_density = point.settings.radio.noise_density
        self.cap = point.settings.users.max_power or math.inf
        self.uncertain = point.gains_vary
        self.cross_gain = seen.reuse.cross_gains(users) / point.band_width
        channels = seen.reuse.channels
        self.hears = (channels[:, None] == channels) & ~np.eye(len(channels), dtype=bool)
        self.row_of = {user: row for row, user in enumerate(users.tolist())}

    def powers(self, uploads: Uploads, under_way: Records) -> Powers:
        order = uploads.time.argsort(kind="stable")
        row, ap, time, received = uploads.rows(order)
        alone = received / np.maximum(self.gain[row, ap], 1e-300)
        need = alone / self.noise_density
        g = self.cross_gain[row] * self.hears[ap]
        user = self.users[row]
        cap = self.cap * CAP_ROUNDING
        # Uploads that a fade has put beyond the cap go on at the cap: the channel may yet improve.
        begun = np.bincount(user, alone * under_way[order])[user]
        excused = self.uncertain & under_way[order] & (begun > cap)
        limit = np.minimum(MOST_RISE * alone, cap)
        limit[excused] = self.cap * alone[excused] / begun[excused]
        power, interference = least_powers(need, limit, ap, time, g, self.noise_density)
        short = need * (self.noise_density + interference) > power * (1.0 + 1e-12)
        short |= np.bincount(user, power)[user] > cap
        return Powers(order, row, ap, time, need, power, interference, short & ~excused, g)

    def present(self) -> Powers:
        """Of the uploads that are sending, at the powers that they have."""
        now = self.seen.time
        rows = [
            (self.row_of[each.task.user], each.ap, each.plan.upload_end - now, each.upload.power)
            for each in self.seen.uploads
            if each.upload.power and each.plan.upload_end > now and each.task.user in self.row_of
        ]
        columns = np.array(rows, float).reshape(-1, 4).T.copy()
        (row, ap), (time, power) = columns[:2].astype(np.int64), columns[2:]
        g = self.cross_gain[row] * self.hears[ap]
        interference = (power @ g)[ap]
        need = power / (self.noise_density + interference)
        return Powers(np.arange(len(row)), row, ap, time, need, power, interference, power < 0.0, g)

    def priced(self, powers: Powers) -> tuple[Floats, Floats]:
        """The gains to plan with, and by user what a joule counts for, with the harm it does.

        A link that does more harm than its user's best one looks that much weaker.
        """
        worth = powers.time / powers.time.mean() if len(powers.time) else powers.time
        # By the SINR that each would really have, since what it needs may have no finite price.
        need = powers.power / (self.noise_density + (powers.power @ powers.g)[powers.ap])
        prices = ap_prices(need, worth, powers.ap, powers.g)
        counts = 1.0 + np.minimum((self.cross_gain * prices) @ self.hears, MOST_RISE)
        gain = self.gain / (self.rise(powers) * counts)
        weight = np.ones(self.users.max(initial=0) + 1)
        weight[self.users] = counts[np.arange(len(gain)), gain.argmax(1)]
        np.maximum.at(weight, self.users[powers.row], counts[powers.row, powers.ap])
        return gain * weight[self.users, None], weight

    def rise(self, powers: Powers) -> Floats:
        """By AP: noise and interference over noise, while all are sending."""
        return 1.0 + HEADROOM * (powers.power @ powers.g) / self.noise_density

    def blame(self, powers: Powers) -> Floats:
        """By row: its part in the powers of the uploads that are short, its own included."""
        worth = powers.short / np.maximum(powers.power, 1e-300)
        prices = ap_prices(powers.need, worth, powers.ap, powers.g)
        parts = powers.power * (worth + powers.g @ prices)
        return np.bincount(powers.row, parts, len(self.users)).astype(float)

    def applied(
        self, decision: Decision, paused: Collection[int], refuse: Callable[[KnownTask], Refusal]
    ) -> Decision:
        """With the least powers that land each upload on time, and the `paused` tasks silent.

        If there are none, the uploads keep their old orders, which still land them on time,
        and the new tasks are put to `refuse`.
        """
        orders = []
        silenced = list(decision.silenced)
        for order in decision.orders:
            if order.power and order.subtask and order.task.number in paused:
                silenced.append((order.subtask, Cause.INTERFERENCE))
            else:
                orders.append(order)
        sent = [order for order in orders if order.power]
        uploads = Uploads(
            np.array([self.row_of[each.task.user] for each in sent], np.int64),
            np.array([each.ap for each in sent], np.int64),
            np.array([each.plan.upload_time for each in sent]),
            np.array([each.power * each.plan.gain for each in sent]),
        )
        powers = self.powers(uploads, np.array([bool(each.subtask) for each in sent], bool))
        if powers.short.any():
            new = dict.fromkeys(each.task for each in sent if not each.subtask)
            return decision._replace(
                orders=[each for each in orders if not each.power and each.task not in new],
                silenced=silenced,
                refusals=[*decision.refusals, *map(refuse, new)],
                row=decision.row and decision.row._replace(tasks=0, admitted=0),
            )
        user = self.users[powers.row]
        share = powers.power / np.bincount(user, powers.power)[user]
        limits = np.maximum(self.cap * share, powers.power)
        columns = powers.power, limits, self.gain[powers.row, powers.ap], powers.interference
        for n, values in zip(powers.order.tolist(), np.transpose(columns).tolist(), strict=True):
            order = sent[n]
            order.power, order.plan.power_limit, order.plan.gain, order.plan.interference = values
        return decision._replace(orders=orders, silenced=silenced)
