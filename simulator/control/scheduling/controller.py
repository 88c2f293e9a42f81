"""Keeps a schedule from epoch to epoch, and orders what must start before the next."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.outlook import OUTLOOK, look_ahead
from simulator.allocation.scheduling.routes import ap_and_server
from simulator.allocation.scheduling.subtasks import FREE, PINNED, RADIO, UNPLACED
from simulator.control.diagnosis import Choice, Promise, Situation, diagnose, promises_in, setback
from simulator.control.records import copied
from simulator.control.waiting import last_call, time_to_finish
from simulator.control.ways import capacity_left
from simulator.engine.interface import (
    LOCAL,
    Cause,
    Controller,
    Decision,
    KnownSubtask,
    KnownTask,
    Observation,
    Order,
    Plan,
    Refusal,
    Turn,
)
from simulator.engine.rows import EpochRow
from simulator.numerics.arrays import Records
from simulator.numerics.instants import rounding_at
from simulator.scenario.point import Point
from simulator.world.network import network_at

from .corners import Corners, Planned
from .reuse import Replanning
from .timetable import Table, Timetable

MOVE_EFFORT = 4000  # for each new task: moves tried, times the subtasks in the schedule
AT_ONCE = 1e-9  # with no epochs, a turn that starts this soon is ordered now
MOST_SPARE = 0.05  # of a deadline; sending that much faster costs a few percent
SPARE_ERRORS = 4.0  # standard deviations of a task's cycles, for which time is left
WORTH_CUTTING = 0.7  # of the cost under reuse, where more links leave later tasks less room
SLIGHT_SWING = 0.05  # of a gain, for which more power is enough of a guard
FADE_DEVIATIONS = 2.0  # in the turns' margin: about one block in ten fades deeper
MOVEMENT_MARGIN = math.log(2.0)  # 3 dB


def _turn_margin(point: Point) -> float:
    """The log of the factor by which all the gains may fall, with every turn still in time.

    It is infinite if neither a cut-off nor a new plan could end a turn on a link that has failed.
    """
    settings = point.settings
    shortest = min(each.deadline.mean() for each in settings.tasks)
    planned_once = (settings.epoch or math.inf) >= shortest
    if point.may_lack_links and settings.radio.power_control == "adaptive" and planned_once:
        return math.inf
    margin = MOVEMENT_MARGIN if point.mean_gains_vary else 0.0
    if fading := settings.radio.fading:
        direct = fading.k_factor if fading.model == "rician" else 0.0
        margin += FADE_DEVIATIONS * math.sqrt(2 * direct + 1) / (direct + 1)
    return margin


def _spare_times(point: Point, uncertain: bool) -> tuple[float, float]:
    """How early uploads aim to land, and devices to finish, where a plan may not come true."""
    settings = point.settings
    shortest = min(each.deadline.mean() for each in settings.tasks)
    error = SPARE_ERRORS * max(each.cycles_error for each in settings.tasks)
    cycles = max(each.size.mean() * each.cycles_per_bit.mean() for each in settings.tasks)
    spare = error * cycles / float(np.median(point.capacity))
    if uncertain:  # with an epoch to spare, an upload that falls short gets one more order
        spare = max(spare, settings.epoch or math.inf)
    return min(spare, MOST_SPARE * shortest), min(error, 2 * MOST_SPARE) * shortest


class Scheduler(Controller):
    """Cuts each task into `pieces`, and puts each where it adds least to the cost."""

    first_stage = FREE

    def __init__(self, point: Point, pieces: int = 8) -> None:
        settings = point.settings
        radio = point.settings.radio
        network = network_at(point)
        self.pieces = pieces
        self.epoch = settings.epoch or 0.0
        self.devices = point.devices
        self.network = network
        self.capacity = network.capacity[: len(network.host)].copy()
        self.most_cpu = float(self.capacity[: network.computers].sum() + self.devices["cpu"].max())
        self.cap = settings.users.max_power or math.inf
        self.noise_density = radio.noise_density
        swing = point.gain_swing * (2 if radio.reuse else 1)  # others' gains may rise meanwhile
        self.uncertain = swing > SLIGHT_SWING
        self.headroom = 0.0 if self.uncertain else swing
        self.radio = np.zeros(1, RADIO)
        self.radio["bandwidth"], self.radio["noise_density"] = point.band_width, radio.noise_density
        self.radio["max_power"], self.radio["uncertain"] = self.cap, self.uncertain
        self.radio["turn_margin"] = _turn_margin(point) if self.uncertain else 0.0
        self.point = point
        self.radio["reused"] = bool(radio.reuse)
        self.radio["max_density"] = math.inf
        self.radio["spare"], self.radio["device_spare"] = _spare_times(point, self.uncertain)
        # With no epochs, turns that may run over are all ordered at once. Waking for each would
        # find the one before it unfinished, again and again.
        self.horizon = self.epoch or (math.inf if self.uncertain else AT_ONCE)
        # A turn on a link that has failed would hold up all the rest. Adaptive power would
        # stretch every upload until its cut-off.
        self.cuts_off = self.uncertain and point.may_lack_links and radio.power_control == "planned"
        self.gains_change = point.mean_gains_vary or bool(radio.fading and radio.csi == "current")
        # With exact knowledge a plan holds until something new happens.
        self.plans_hold = not (self.uncertain or any(each.cycles_error for each in settings.tasks))
        self.outlook = np.zeros(network.computers, OUTLOOK)
        self.timetable = Timetable(network)
        # A placer's tasks are served alike all through, or agents would learn that time ends.
        self.last_arrival = settings.duration if self.first_stage == FREE else math.inf
        self.corners = Corners()
        self.arrived = 0  # the tasks numbered below this

    @property
    def whole_first(self) -> bool:
        """Each further subtask is one more chance of a bad fade, or one more link to interfere."""
        return self.uncertain or bool(self.point.settings.radio.reuse)

    def decide(self, seen: Observation) -> Decision:
        if self._turns_stand(seen):
            return Decision((), (), (), None)
        new, hopeless = self._take_in(seen, 1 if self.whole_first else self.pieces)
        return self._decision(
            seen, self.corners.calmest(partial(self._cut_and_plan, seen, new)), hopeless
        )

    def _turns_stand(self, seen: Observation) -> bool:
        """With no epochs, each task that ends wakes us. Turns that are on time need no new plan."""
        if self.epoch or not self.uncertain or self.cuts_off or seen.waiting or seen.news:
            return False
        overdue = seen.time - self.radio["spare"].item()
        on_time = all(each.upload.power and each.plan.upload_end > overdue for each in seen.uploads)
        return on_time and bool(self.radio["is_tdma"].item())

    def _cut_and_plan(self, seen: Observation, new: list[KnownTask], limit: float) -> Planned:
        uncut = self._planned(seen, self._table(seen), len(new), limit)
        if not (self.whole_first and self.pieces > 1 and new):
            return uncut
        unplaced, timetable = uncut.unplaced, self.timetable
        tasks = [task for task in new if task.number in unplaced or not self.uncertain]
        if not tasks:
            return uncut
        before = timetable.unsent
        timetable.forget(tasks)
        for task in tasks:
            timetable.add(task, task.unsent, self.pieces, FREE, True)
        cut = self._planned(seen, self._table(seen), len(new), limit)
        timetable.unsent = before
        left_out, cost = uncut.rank
        return uncut if seen.reuse and (left_out, WORTH_CUTTING * cost) < cut.rank else cut

    def _planned(self, seen: Observation, table: Table, new_tasks: int, limit: float) -> Planned:
        table.radio["max_density"] = limit
        tries = MOVE_EFFORT * new_tasks // max(len(table.subtasks), 1)
        if seen.reuse and len(table.subtasks):
            replanning = Replanning(self.point, seen, table, tries)
            return Planned(*replanning.best(self.first_stage == FREE), replanning)
        return Planned(table, epoch.plan(*table, tries))

    def _table(self, seen: Observation) -> Table:
        pieces, gain = self.timetable.lined_up(seen)
        if self.headroom:
            gain *= 1.0 - self.headroom
        capacity = capacity_left(self.network, self.capacity, seen.down)
        routes = self.network.routes
        return Table(pieces, gain, capacity, routes, self.devices, copied(self.radio), self.outlook)

    def _take_in(self, seen: Observation, pieces: int) -> tuple[list[KnownTask], list[KnownTask]]:
        """Give subtasks to the bits that have none. Returns their tasks, and those given up."""
        look_ahead(self.outlook, self.radio, seen.time, self.last_arrival - seen.time)
        taken = []
        hopeless = []
        arrived = self.arrived
        for task in seen.news:
            missing = self.timetable.missing_bits(task)
            new = task.number >= arrived
            self.arrived = max(self.arrived, task.number + 1)
            if task.cause or not time_to_finish(task, seen.time, self.most_cpu):
                hopeless.append(task)
            elif missing:
                parts = max(round(pieces * missing / task.bits), 1)
                self.timetable.add(task, missing, parts, self.first_stage if new else FREE, new)
                taken.append(task)
        if hopeless:
            self.timetable.forget(hopeless)
        return taken, hopeless

    def _decision(self, seen: Observation, planned: Planned, hopeless: list[KnownTask]) -> Decision:
        timetable, (table, energy, replanning) = self.timetable, planned
        self.radio = table.radio
        self.radio["max_density"] = math.inf
        outcomes, timetable.unsent, next_start, admitted = epoch.due_now(*table, self.horizon)
        orders, silenced, left_out = self._read(outcomes, seen.time)
        silenced[:0] = [(each, Cause.NONE) for each in seen.uploads if each.task.cause]
        refusals = []
        if hopeless or left_out:
            interference = replanning.interference if replanning else None
            at = Situation(self.point, self.network, seen, self._promised(orders), interference)
            for task in hopeless:
                refusals.append(Refusal(task, diagnose(task, self._choice(seen, task), at), True))
            for task, n in left_out.items():
                choice = self._choice(seen, task, table.subtasks[n])
                if replanning and replanning.gave_way(table.subtasks["task"][n]):
                    choice = choice._replace(broke=Cause.INTERFERENCE)
                shortfall = diagnose(task, choice, at)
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
            bandwidth_hz=self._share_cap(orders, seen.time),
        )
        waiting = any(not each.final for each in refusals)
        holds = self.plans_hold and not (silenced or waiting)
        next_turn = seen.time + next_start
        if not self.epoch:  # just after the turn before it has ended
            next_turn = min(next_turn + 2 * rounding_at(next_turn), last_call(refusals))
        decision = Decision(orders, silenced, refusals, row, holds, next_turn)
        if replanning:

            def refuse(task: KnownTask) -> Refusal:
                choice = self._choice(seen, task)._replace(broke=Cause.INTERFERENCE)
                at = Situation(self.point, self.network, seen)
                return Refusal(task, diagnose(task, choice, at), True)

            decision = replanning.step.applied(decision, replanning.paused, refuse)
            timetable.forget([refusal.task for refusal in decision.refusals if refusal.final])
        return decision

    def _read(
        self, outcomes: Records, now: float
    ) -> tuple[list[Order], list[tuple[KnownSubtask, Cause]], dict[KnownTask, int]]:
        """The orders, the uploads to silence, and a subtask of each task that found no place."""
        orders = []
        silenced = []
        left_out = {}
        timetable = self.timetable
        launched: dict[KnownTask, float] = {}
        # Where gains change, an upload goes on until its bits are through, and the next turn waits.
        timed = not self.uncertain
        cuts_off = self.cuts_off and self.radio["is_tdma"].item()
        for *outcome, cut_off in sorted(outcomes.tolist()):
            start, rank, n, number, place, bits, margin, cpu, duration, band, power, noise = outcome
            ap, server = ap_and_server(place, timetable.aps)
            subtask = timetable.under_way[rank] if rank < 0 else None
            task = subtask.task if subtask else timetable.tasks[number]
            if ap == UNPLACED and subtask:
                silenced.append(
                    (subtask, setback(self.point) if subtask.upload.power else Cause.NONE)
                )
            elif ap == UNPLACED:
                left_out[task] = n
            elif ap != LOCAL:
                gain = self.noise_density / noise
                plan = Plan(now + start, duration, gain, self.cap, margin, rank)
                is_cut = cuts_off and cut_off < (self.epoch or math.inf)  # or a new plan is first
                if is_cut:
                    plan.upload_time = cut_off - start
                turn = Turn(plan.start, closes=plan.upload_end if timed or is_cut else math.inf)
                orders.append(Order(task, ap, bits, power, band, cpu, plan, subtask, server, turn))
            elif not subtask or (cpu and abs(cpu - subtask.computation.request) > 1e-12 * cpu):
                orders.append(
                    Order(
                        task, LOCAL, bits, cpu=cpu, plan=Plan(now, margin=margin), subtask=subtask
                    )
                )
            if not subtask and ap != UNPLACED:
                launched[task] = launched.get(task, 0.0) + bits
        for task, bits in launched.items():
            if bits > task.unsent - 1e-8 * task.bits:
                del timetable.tasks[task.number]
        return orders, silenced, left_out

    def _share_cap(self, orders: list[Order], now: float) -> float:
        """Uploads that start together divide their user's cap by power. Returns their bandwidth."""
        together = [order for order in orders if order.power and order.plan.start == now]
        if len(together) > 1:
            totals: dict[int, float] = {}
            for order in together:
                totals[order.task.user] = totals.get(order.task.user, 0.0) + order.power
            for order in together:
                order.plan.power_limit = self.cap * (order.power / totals[order.task.user])
        return sum([order.bandwidth or 0.0 for order in together])

    def _is_final(self, seen: Observation, table: Table, task: KnownTask, n: int) -> bool:
        """A task waits for the next epoch only if the network may be another by then."""
        may_change = self.gains_change or seen.down or not table.subtasks["new"][n]
        return not (may_change and time_to_finish(task, seen.time + self.epoch, self.most_cpu))

    def _choice(self, seen: Observation, task: KnownTask, planned: Any = None) -> Choice:
        """Where it could have gone. `planned` is one of its subtasks that was left out, if any."""
        choice = Choice(seen.gains(np.array([task.user]))[0])
        if planned is None or planned["stage"] != PINNED:
            return choice
        server = ap_and_server(int(planned["pin"]), self.timetable.aps)[1]
        return choice._replace(server=server, declined=server == UNPLACED)

    def _promised(self, orders: list[Order]) -> Iterator[Promise]:
        """What has just been ordered, and what has a later turn."""
        yield from promises_in(orders)
        timetable = self.timetable
        for number, place, bits, start in timetable.unsent[
            ["number", "place", "bits", "start"]
        ].tolist():
            if place != UNPLACED and start > 0.0:
                yield Promise(timetable.tasks[number], *ap_and_server(place, timetable.aps), bits)
