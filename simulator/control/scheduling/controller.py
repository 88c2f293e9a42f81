"""Keeps a schedule from epoch to epoch, and orders what must start before the next."""

import math

import numpy as np

from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.outlook import OUTLOOK
from simulator.allocation.scheduling.pieces import FREE, RADIO, UNPLACED
from simulator.allocation.scheduling.routes import ap_and_server
from simulator.arrays import Records
from simulator.control.waiting import expiry, last_call, time_to_finish
from simulator.control.ways import capacity_left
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
from simulator.instants import rounding_at
from simulator.scenario.point import Point
from simulator.world.network import network_at

from .reuse import Replanning
from .shortfall import shortfalls
from .timetable import Table, Timetable

MOVE_EFFORT = 4000  # for each new task: moves tried, times the pieces in the schedule
AT_ONCE = 1e-9  # with no epochs, a turn that starts this soon is ordered now
MOST_SPARE = 0.05  # of a deadline; sending that much faster costs a few percent


def _unplaced(table: Table) -> set[int]:
    return set(table.pieces["number"][table.pieces["place"] == UNPLACED].tolist())


def _rank(table: Table, energy: float) -> tuple[int, float]:
    return len(_unplaced(table)), energy + table.radio["delay_cost"].item()


class Scheduler(Controller):
    """Cuts each task into `pieces`, and puts each where it adds least to the cost."""

    servers = Servers.BY_DEADLINE
    first_stage = FREE

    def __init__(self, point: Point, pieces: int = 8) -> None:
        settings, radio, network = point.settings, point.settings.radio, network_at(point)
        self.pieces, self.epoch, self.devices = pieces, settings.epoch or 0.0, point.devices
        self.network, self.capacity = network, network.capacity[: len(network.host)].copy()
        self.most_cpu = float(self.capacity[: network.computers].sum() + self.devices["cpu"].max())
        self.cap, self.noise_density = settings.users.max_power or math.inf, radio.noise_density
        self.uncertain = point.gains_vary
        self.radio = np.zeros(1, RADIO)
        self.radio["bandwidth"], self.radio["noise_density"] = point.band_width, radio.noise_density
        self.radio["max_power"], self.radio["uncertain"] = self.cap, self.uncertain
        self.point, self.radio["reused"] = point, bool(radio.reuse)
        self.replanning: Replanning | None = None  # of this epoch, under reuse
        # With an epoch to spare, an upload that falls short gets one more order.
        shortest = min(each.deadline.mean() for each in settings.tasks)
        self.radio["spare"] = min(self.epoch or math.inf, MOST_SPARE * shortest) * self.uncertain
        self.gains_change = point.mean_gains_vary or bool(radio.fading and radio.csi == "current")
        # With exact knowledge a plan holds until something new happens.
        self.plans_hold = not (self.uncertain or any(each.cycles_error for each in settings.tasks))
        self.outlook, self.timetable = np.zeros(network.computers, OUTLOOK), Timetable(network)
        self.arrived = 0  # the tasks numbered below this

    def decide(self, seen: Observation) -> Decision:
        # Each further piece is one more chance of a bad fade, or one more link to interfere.
        whole_first = self.uncertain or bool(seen.reuse)
        new, refusals = self._take_in(seen, 1 if whole_first else self.pieces)
        table, energy = self._plan(seen, len(new))
        if whole_first and self.pieces > 1 and new:
            unplaced = _unplaced(table)
            if cut := [task for task in new if task.number in unplaced or not self.uncertain]:
                whole, rank = (table, energy, self.replanning), _rank(table, energy)
                self.timetable.forget(cut)
                for task in cut:
                    self.timetable.add(task, task.unsent, self.pieces, FREE, True)
                table, energy = self._plan(seen, len(new))
                if seen.reuse and rank < _rank(table, energy):
                    table, energy, self.replanning = whole
        return self._decision(seen, table, refusals, energy)

    def _plan(self, seen: Observation, new_tasks: int) -> tuple[Table, float]:
        table = self._table(seen)
        tries = MOVE_EFFORT * new_tasks // max(len(table.pieces), 1)
        return self._planned(seen, table, tries)

    def _planned(self, seen: Observation, table: Table, tries: int) -> tuple[Table, float]:
        self.replanning = None
        if seen.reuse and len(table.pieces):
            self.replanning = Replanning(self.point, seen, table, tries)
            return self.replanning.best(self.first_stage == FREE)
        return table, epoch.plan(*table, seen.time, tries)

    def _table(self, seen: Observation) -> Table:
        pieces, gain = self.timetable.lined_up(seen)
        capacity, routes = (
            capacity_left(self.network, self.capacity, seen.down),
            self.network.routes,
        )
        return Table(pieces, gain, capacity, routes, self.devices, self.radio, self.outlook)

    def _take_in(self, seen: Observation, pieces: int) -> tuple[list[KnownTask], list[Refusal]]:
        """Give pieces to the bits that have none. Returns their tasks, and those given up."""
        taken, refusals, arrived = [], [], self.arrived
        for task in seen.news:
            missing, new = self.timetable.missing_bits(task), task.number >= arrived
            self.arrived = max(self.arrived, task.number + 1)
            if task.cause or not time_to_finish(task, seen.time, self.most_cpu):
                refusals.append(expiry(task, seen.time, self.most_cpu))
            elif missing:
                parts = max(round(pieces * missing / task.bits), 1)
                self.timetable.add(task, missing, parts, self.first_stage if new else FREE, new)
                taken.append(task)
        if refusals:
            self.timetable.forget([refusal.task for refusal in refusals])
        return taken, refusals

    def _decision(
        self, seen: Observation, table: Table, refusals: list[Refusal], energy: float
    ) -> Decision:
        timetable = self.timetable
        outcomes, timetable.unsent, next_start, admitted = epoch.take_turns(
            *table, self.epoch or AT_ONCE
        )
        orders, silenced, left_out = self._read(outcomes)
        silenced[:0] = [(each, Cause.NONE) for each in seen.uploads if each.task.cause]
        if left_out:
            found = self._shortfalls(seen, table, left_out)
            for (task, n), shortfall in zip(left_out.items(), found, strict=True):
                refusals.append(Refusal(task, shortfall, self._is_final(seen, table, task, n)))
            timetable.forget([refusal.task for refusal in refusals if refusal.final])
        row = EpochRow(
            time_s=seen.time,
            tasks=len(table.gain) - len(left_out),
            admitted=admitted,
            turned_away=len(refusals),
            planned_energy_j=energy,
            lower_bound_j=math.nan,
            gap=math.nan,
            bandwidth_hz=self._share_cap(orders),
        )
        waiting = any(not each.final for each in refusals)
        holds, next_turn = self.plans_hold and not (silenced or waiting), seen.time + next_start
        if not self.epoch:  # just after the turn before it has ended
            next_turn = min(next_turn + 2 * rounding_at(next_turn), last_call(refusals))
        decision = Decision(orders, silenced, refusals, row, holds, next_turn)
        if self.replanning:
            decision = self.replanning.step.applied(decision, self.replanning.search.paused)
            timetable.forget([refusal.task for refusal in decision.refusals if refusal.final])
        return decision

    def _read(
        self, outcomes: Records
    ) -> tuple[list[Order], list[tuple[KnownFragment, Cause]], dict[KnownTask, int]]:
        """The orders, the uploads to silence, and a piece of each task that found no place."""
        orders, silenced, left_out, timetable = [], [], {}, self.timetable
        launched: dict[KnownTask, float] = {}
        # An upload on a slice of its own may go on until its bits are through.
        timed = not self.uncertain or bool(self.radio["in_turns"].item())
        for outcome in sorted(outcomes.tolist()):
            start, rank, n, number, place, bits, margin, cpu, duration, band, power, noise = outcome
            ap, server = ap_and_server(place, timetable.aps)
            fragment = timetable.fragments[rank] if rank < 0 else None
            task = fragment.task if fragment else timetable.tasks[number]
            if ap == UNPLACED and fragment:
                silenced.append((fragment, Cause.CHANNEL if fragment.power else Cause.NONE))
            elif ap == UNPLACED:
                left_out[task] = n
            elif ap != LOCAL:
                order = Order(
                    task, fragment, ap, bits, band, cpu, power, duration,
                    self.noise_density / noise, self.cap, margin, delay=start, timed=timed,
                    server=server, rank=rank * timetable.wired,
                )  # fmt: skip
                orders.append(order)
            elif not fragment or (cpu and abs(cpu - fragment.computation.rate) > 1e-12 * cpu):
                orders.append(local_order(task, fragment, bits, cpu, margin))
            if not fragment and ap != UNPLACED:
                launched[task] = launched.get(task, 0.0) + bits
        for task, bits in launched.items():
            if bits > task.unsent - 1e-8 * task.bits:
                del timetable.tasks[task.number]
        return orders, silenced, left_out

    def _share_cap(self, orders: list[Order]) -> float:
        """Uploads that start together divide their user's cap by power. Returns their bandwidth."""
        together = [order for order in orders if order.power and not order.delay]
        if len(together) > 1:
            totals: dict[int, float] = {}
            for order in together:
                totals[order.task.user] = totals.get(order.task.user, 0.0) + order.power
            for order in together:
                order.power_limit = self.cap * (order.power / totals[order.task.user])
        return sum([order.bandwidth for order in together])

    def _is_final(self, seen: Observation, table: Table, task: KnownTask, n: int) -> bool:
        """A task waits for the next epoch only if the network may be another by then."""
        may_change = self.gains_change or seen.down or not table.pieces["new"][n]
        return not (may_change and time_to_finish(task, seen.time + self.epoch, self.most_cpu))

    def _shortfalls(
        self, seen: Observation, table: Table, left_out: dict[KnownTask, int]
    ) -> list[Shortfall]:
        if self.replanning:
            table = table._replace(gain=self.replanning.table.gain, devices=self.devices)
        return shortfalls(seen, table, left_out, self.network)
