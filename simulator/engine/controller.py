"""The central allocator: wakes each epoch, decides, and gives orders."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from simulator.allocation.kernels.link import FULL
from simulator.errors import PolicyError
from simulator.instants import blur

from .admission import admit
from .bookings import is_late, time_left
from .clock import ALLOCATION
from .network import Network, Process
from .planner import Draft, Planner, known_gains
from .server import Server
from .solver import Solver
from .uplink import shannon_rate
from .work import Cause, Fragment, Task


class Controller:
    def __init__(self, network: Network, solver: Solver, on_epoch: Callable[[float], None]) -> None:
        self.network, self.solver, self.on_epoch = network, solver, on_epoch
        self.epoch, self.cap = network.settings.epoch, network.settings.users.max_power
        self.total_capacity = float(network.capacity.sum())
        self.first_draft: Draft | None = None

    def run(self) -> Process:
        network, clock, number = self.network, self.network.clock, -1
        while True:
            if not network.waiting and not network.uplink.sending:
                network.doorbell = clock.event()
                yield network.doorbell
            number = max(number + 1, math.ceil((clock.now - blur(clock.now)) / self.epoch))
            yield clock.until(number * self.epoch, ALLOCATION)
            self.solver.start_epoch(number)
            try:
                self._allocate(clock.now)
            except PolicyError as error:
                raise PolicyError(
                    f"at epoch {number} (t = {clock.now:g} s), {error}"
                ) from error.__cause__
            self.on_epoch(clock.now)

    def _allocate(self, now: float) -> None:
        network = self.network
        network.channel.advance(now)
        uploads = self._worth_planning(now) if network.uplink.sending else []
        waiting, network.waiting = network.waiting, []
        candidates, times = self._candidates(waiting, now)
        draft = None
        refused: dict[int, Cause] = {}
        if uploads or candidates:
            planner = Planner(network, self.solver, now, uploads, candidates, times)
            draft, refused = admit(planner, len(candidates))
        if draft:
            self._issue(draft, uploads, candidates, now)
            self.first_draft = self.first_draft or draft
        for index in sorted(refused):
            self._turn_away(candidates[index], refused[index], now)
        if uploads or waiting:
            self._note(draft, len(waiting), now)

    def _time_to_finish(self, task: Task, now: float) -> float:
        """The time to plan for, or 0 if even all the servers at once could not make it."""
        waited = now - task.arrival
        remaining = task.deadline - waited if waited > blur(now) else task.deadline
        least = task.unsent * task.cycles_per_bit / self.total_capacity + blur(now)
        if remaining - task.margin > least:
            return remaining - task.margin
        return remaining if remaining > least else 0.0

    def _candidates(self, waiting: list[Task], now: float) -> tuple[list[Task], list[float]]:
        network, candidates, times = self.network, [], []
        all_down = network.down and len(set(network.down)) == len(network.capacity)
        for task in waiting:
            time = self._time_to_finish(task, now)
            if not time or task.cause:
                if not self._time_to_finish(task, task.arrival):
                    task.refusal = Cause.CPU
                network.give_up(task)
            elif all_down:
                self._turn_away(task, Cause.OUTAGE, now)
            else:
                candidates.append(task)
                times.append(time)
        return candidates, times

    def _turn_away(self, task: Task, cause: Cause, now: float) -> None:
        # A task that waits needs ever more power, so its first refusal is the one that explains.
        if task.refusal is Cause.EXPIRED:
            task.refusal = cause
        if self._time_to_finish(task, now + self.epoch):
            self.network.waiting.append(task)
        else:
            self.network.give_up(task)

    def _worth_planning(self, now: float) -> list[Fragment]:
        """The uploads that can still finish. The others fall silent, and are looked at again."""
        network, sending = self.network, list(self.network.uplink.sending)
        for fragment in sending:
            if is_late(fragment, now):
                fragment.margin = 0.0
        hopeless = self._beyond_the_cap(sending, now) if self.cap else set()
        demand: dict[Server, float] = defaultdict(float)
        for fragment in sorted(
            sending, key=lambda each: (is_late(each, now), -time_left(each, now))
        ):
            server = network.servers[fragment.ap]
            needed = fragment.cycles / max(time_left(fragment, now), 1e-300)
            if is_late(fragment, now) and demand[server] + needed >= server.capacity * FULL:
                hopeless.add(fragment)
            elif fragment not in hopeless:
                demand[server] += needed
        for fragment in sending:
            if fragment in hopeless and fragment.power:
                network.withdraw_order(fragment, now)
        return [fragment for fragment in sending if fragment not in hopeless]

    def _beyond_the_cap(self, sending: Sequence[Fragment], now: float) -> set[Fragment]:
        """Uploads that the whole band and the whole server would not save."""
        network, radio, hopeless = self.network, self.network.settings.radio, set()
        gains = known_gains(network, np.array([fragment.task.user for fragment in sending]))
        for row, fragment in enumerate(sending):
            rate = shannon_rate(
                radio.bandwidth, self.cap or 0.0, gains.item(row, fragment.ap), radio.noise_density
            )
            upload = fragment.due - now - fragment.cycles / network.servers[fragment.ap].capacity
            if rate * (upload + 1e-9) < fragment.bits_left(now):
                hopeless.add(fragment)
                if gains.item(row, fragment.ap) < fragment.assumed_gain * (1.0 - 1e-9):
                    fragment.slowed_by = Cause.CHANNEL
        return hopeless

    def _issue(
        self, draft: Draft, uploads: Sequence[Fragment], candidates: Sequence[Task], now: float
    ) -> None:
        network, first = self.network, len(draft.uploads)
        kept_cpu = {fragment: fragment.cpu for fragment in draft.frozen}
        for fragment in uploads:
            network.withdraw_order(fragment, now)
        ordered = []
        for row, ap, bits, bandwidth, cpu, power, upload, gain in draft.orders:
            if row < first:
                fragment = draft.uploads[row]
                cpu = kept_cpu.get(fragment, cpu)
            else:
                task = candidates[draft.admitted[row - first]]
                fragment = network.launch(task, ap, bits, now)
                fragment.margin = (
                    fragment.due - now - draft.problem.deadline.item(row) if task.margin else 0.0
                )
                task.unsent = 0.0
            fragment.bandwidth, fragment.power, fragment.cpu = bandwidth, power, cpu
            fragment.ordered_at, fragment.upload_time, fragment.landing = now, upload, now + upload
            fragment.assumed_gain = gain
            ordered.append(fragment)
        if self.cap:
            totals: dict[int, float] = defaultdict(float)
            for fragment in ordered:
                totals[fragment.task.user] += fragment.power
            for fragment in ordered:
                fragment.power_limit = self.cap * (fragment.power / totals[fragment.task.user])

    def _note(self, draft: Draft | None, waiting: int, now: float) -> None:
        ledger = self.network.ledger
        if draft is None:
            held = sum(fragment.bandwidth for fragment in self.network.uplink.sending)
            ledger.note_epoch(now, 0, 0, waiting, 0.0, 0.0, 0.0, 0, True, held)
            return
        plan, admitted = draft.plan, len(draft.admitted)
        energy = bandwidth = 0.0
        for order in draft.orders:
            bandwidth += order.bandwidth
            energy += order.power * order.upload_time
        bound = self.solver.certified_bound(draft.problem, None if draft.reweighted else plan)
        # A reweighted plan's own bound is for another problem, and proves nothing about this one.
        proven = bound / energy if draft.reweighted else max(plan.lower_bound, 0.0) / plan.energy
        ledger.note_epoch(
            now,
            admitted + len({fragment.task for fragment in draft.uploads}),
            admitted,
            waiting - admitted,
            energy,
            min(bound, energy),
            max(1.0 - proven, 0.0),
            plan.iterations,
            plan.converged,
            bandwidth,
        )
