"""Keeps a schedule from epoch to epoch, and orders what must start before the next."""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.outlook import NO_PRICE, OUTLOOK
from simulator.allocation.scheduling.pieces import FREE, LANDED, RADIO, UNPLACED
from simulator.control.waiting import expiry, time_to_finish
from simulator.engine.interface import (
    LOCAL,
    Cause,
    Controller,
    Decision,
    KnownFragment,
    KnownTask,
    Observation,
    Order,
    Refusal,
    Servers,
    Shortfall,
    local_order,
)
from simulator.engine.rows import EpochRow
from simulator.scenario.point import Point

from .shortfall import shortfall_of
from .timetable import Piece, Timetable

MOVE_EFFORT = 4000  # for each new task: moves tried, times the pieces in the schedule
LOST_BITS = 1e-8  # unsent bits beyond a task's pieces, as a share of it, that are not rounding


class Reading(NamedTuple):
    orders: list[tuple[float, int, Order]]  # with the start and rank by which they sort
    silenced: list[tuple[KnownFragment, Cause]]
    unsent: dict[KnownTask, list[Piece]]
    left_out: dict[KnownTask, int]  # a piece of each task that found no place


class Scheduler(Controller):
    """Cuts each task into `pieces`, and puts each where it adds least energy."""

    servers = Servers.BY_DEADLINE

    def __init__(self, point: Point, pieces: int) -> None:
        settings, radio = point.settings, point.settings.radio
        self.pieces, self.epoch = pieces, settings.epoch
        self.capacity = np.array(point.capacity)
        self.devices = point.devices
        self.most_cpu = float(self.capacity.sum() + self.devices["cpu"].max())
        self.cap = settings.users.max_power or math.inf
        self.radio = np.array(
            [(radio.bandwidth, radio.noise_density, self.cap, NO_PRICE, 0.0, 0.0)], RADIO
        )
        self.gains_change = point.mean_gains_vary or bool(radio.fading and radio.csi == "current")
        self.links_vanish = point.may_lack_links and point.mean_gains_vary
        self.outlook, self.time = np.zeros(len(self.capacity), OUTLOOK), 0.0
        self.noise_density = radio.noise_density
        self.unsent: dict[KnownTask, list[Piece]] = {}
        self.admitted: set[KnownTask] = set()  # of those in `unsent`
        self.ranks = count()

    def decide(self, seen: Observation) -> Decision:
        new, refusals = self._take_in(seen)
        table = self._timetable(seen)
        tries = MOVE_EFFORT * len(new) // max(len(table.pieces), 1)
        energy = epoch.plan(*table.arrays, tries, len(table.gain) - len(new))
        return self._decision(seen, table, refusals, energy)

    def _take_in(self, seen: Observation) -> tuple[list[KnownTask], list[Refusal]]:
        """Give pieces to the bits that have none. Returns the new tasks, and those given up."""
        new, refusals = [], []
        # Work that an outage lost is older than the arrivals, though it began to wait later.
        for task in sorted(seen.waiting, key=lambda task: task.number):
            pieces, missing = self.unsent.get(task, []), task.unsent
            for piece in pieces:
                missing -= piece.bits
            if missing <= LOST_BITS * task.bits and not task.cause:
                continue
            if task.cause or not time_to_finish(task, seen.time, self.most_cpu):
                refusals.append(expiry(task, seen.time, self.most_cpu))
                self._forget(task)
                continue
            parts = max(round(self.pieces * missing / task.bits), 1)
            self.unsent[task] = pieces + [
                Piece(missing / parts, next(self.ranks), task.margin) for _ in range(parts)
            ]
            new.append(task)
        for pieces in self.unsent.values() if seen.down else ():
            for piece in pieces:
                if piece.ap in seen.down:
                    piece.ap, piece.stage = UNPLACED, FREE
        for task, pieces in self.unsent.items() if self.links_vanish else ():
            for piece in pieces:
                if piece.ap >= 0 and not seen.links(task.user)[piece.ap]:
                    piece.ap, piece.stage = UNPLACED, FREE
        return new, refusals

    def _forget(self, task: KnownTask) -> None:
        self.unsent.pop(task, None)
        self.admitted.discard(task)

    def _timetable(self, seen: Observation) -> Timetable:
        self.radio["elapsed"], self.time = seen.time - self.time, seen.time
        return Timetable(seen, self.unsent, self.capacity, self.devices, self.radio, self.outlook)

    def _decision(
        self, seen: Observation, table: Timetable, refusals: list[Refusal], energy: float
    ) -> Decision:
        orders, silenced, unsent, left_out = self._read(table)
        silenced[:0] = [(each, Cause.NONE) for each in seen.uploads if each.task.cause]
        tried = [task for task in self.unsent if task not in self.admitted]
        refusals += [self._refusal(seen, table, task, n) for task, n in left_out.items()]
        newly = [task for task in tried if task not in left_out]
        self.unsent = unsent
        self.admitted.update(newly)
        self.admitted.intersection_update(unsent)
        for refusal in refusals:
            if refusal.final:
                self._forget(refusal.task)
        row = EpochRow(
            time_s=seen.time,
            tasks=len(table.gain) - len(left_out),
            admitted=len(newly),
            turned_away=len(refusals),
            planned_energy_j=energy,
            lower_bound_j=math.nan,
            gap=math.nan,
            bandwidth_hz=sum(order.bandwidth for start, _, order in orders if not start),
        )
        orders.sort(
            key=lambda each: each[:2]
        )  # fragments that start first must rank first from now on
        return Decision(self._share_cap([order for _, _, order in orders]), silenced, refusals, row)

    def _read(self, table: Timetable) -> Reading:
        """Sort the planned pieces into those to order now, to silence, and to keep for later."""
        reading = orders, silenced, unsent, left_out = Reading([], [], {}, {})
        outcomes = zip(table.entries, table.outcomes(), strict=True)
        for n, ((task, piece), outcome) in enumerate(outcomes):
            ap, margin, cpu, start, duration, bandwidth, power, noise = outcome
            fragment, bits = piece.fragment, piece.bits
            if piece.stage == LANDED:
                repaced = ap == LOCAL and cpu and fragment
                if repaced and not math.isclose(cpu, fragment.computation.rate, rel_tol=1e-12):  # type: ignore[union-attr]
                    orders.append((0.0, piece.rank, local_order(task, fragment, bits, cpu, margin)))
            elif ap == UNPLACED and fragment:
                silenced.append((fragment, Cause.CHANNEL if fragment.power else Cause.NONE))
            elif ap == UNPLACED or (start >= self.epoch and not fragment):
                if ap == UNPLACED:
                    left_out[task] = n
                piece.ap, piece.margin = ap if piece.stage == FREE else piece.ap, margin
                unsent.setdefault(task, []).append(piece)
            elif ap == LOCAL:
                orders.append((start, piece.rank, local_order(task, fragment, bits, cpu, margin)))
            else:
                order = Order(
                    task, fragment, ap, bits, bandwidth, cpu, power, duration,
                    self.noise_density / noise, self.cap, margin, delay=start, timed=True,
                )  # fmt: skip
                orders.append((start, piece.rank, order))
        return reading

    def _share_cap(self, orders: list[Order]) -> list[Order]:
        """Uploads that run side by side divide their user's cap in proportion to their power."""
        together = [order for order in orders if order.power and not order.delay]
        if len(together) < 2:
            return orders
        totals: dict[int, float] = {}
        for order in together:
            totals[order.task.user] = totals.get(order.task.user, 0.0) + order.power
        for order in orders:
            if order.power:
                order.power_limit = self.cap * (order.power / totals[order.task.user])
        return orders

    def _refusal(self, seen: Observation, table: Timetable, task: KnownTask, n: int) -> Refusal:
        """A task waits for the next epoch only if the network may be another by then."""
        may_change = self.gains_change or seen.down or task in self.admitted
        final = not (may_change and time_to_finish(task, seen.time + self.epoch, self.most_cpu))
        return Refusal(task, self._shortfall(seen, table, n), final)

    def _shortfall(self, seen: Observation, table: Timetable, n: int) -> Shortfall:
        return shortfall_of(seen, table, n)
