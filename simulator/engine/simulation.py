"""One drop, an epoch at a time: `observe`, `carry_out`, and again, until every task has ended."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from simpy.core import EmptySchedule

from simulator.numerics.arrays import Floats, Ints
from simulator.numerics.instants import rounding_at
from simulator.world.drop import Drop
from simulator.world.network import Network, band_each
from simulator.world.traffic import Traffic

from .aps import Flights, file_rows, watch_aps
from .clock import ALLOCATION, Clock
from .energy import EnergyAccount
from .hardware import Hardware
from .interface import Decision, Disciplines, Ending, Live, Needs, Observation, Reuse
from .ledger import Chunk, Ledger
from .network import PhysicalNetwork
from .work import MISSED, REJECTED

READINGS = 100  # of the batteries, over the duration of a run with no epochs


class Simulation:
    """`sink` receives the tables in chunks."""

    def __init__(
        self,
        drop: Drop,
        layout: Network,
        disciplines: Disciplines,
        controller: Needs,
        sink: Callable[[Chunk], None],
    ) -> None:
        point = drop.point
        settings = drop.point.settings
        self.radio = settings.radio
        self.epoch = -1
        self.holds, self.next_turn = False, math.inf  # of the last decision
        self.clock = clock = Clock(settings.epoch or 0.0, settings.slots == "whole")
        self.ledger = Ledger(
            point.class_names,
            EnergyAccount(point.devices["amplifier_efficiency"].tolist()),
            layout,
            sink,
            clock,
            settings.stop,
        )
        self.channel = drop.channel()
        if controller.hears_endings or controller.always_decides:
            self.ledger.endings = []
        if settings.radio.reuse:
            layout = band_each(layout, point.band_width)
        hardware = Hardware(clock, drop, layout, self.channel, self.ledger, disciplines)
        self.network = network = PhysicalNetwork(hardware, self.ledger)
        self.waiting = network.waiting.tasks
        self.live = Live(
            network.processes.keys(),
            network.waiting.queues,
            network.turns.drawing,
            hardware.batteries,
            hardware.ap_batteries,
            lambda: (self.channel.ap_positions(clock.now), self.channel.positions.copy()),
        )
        self.reuse = None
        if drop.channels is not None:
            known = self.radio.csi == "current"
            cross_gains = partial(self.channel.gains, faded=known, beyond_coverage=True)
            self.reuse = Reuse(drop.channels, cross_gains, hardware.radio.interference)
        self.always_decides = controller.always_decides
        self.duration = settings.duration
        flight = settings.access_points.flight
        self.flights = Flights(network, self.channel, flight) if flight else None
        network.changed = bool(flight)  # so that it can set off before the first task
        if flight or hardware.ap_batteries:
            clock.process(watch_aps(network, self.flights))
        for row in file_rows(point.ap_paths, point.heights) if point.ap_paths else ():
            self.ledger.note("moves", row)
        self.batteries = [each for each in (hardware.batteries, hardware.ap_batteries) if each]
        for batteries in self.batteries:
            period = settings.epoch or settings.duration / READINGS
            clock.process(batteries.run(period, settings.stop, lambda: self.is_over))
        for kind in range(len(settings.tasks)):
            for arrivals in Traffic(point, drop.replication, kind).streams():
                clock.process(network.generate(kind, arrivals))
        for outage in settings.outages:
            clock.process(network.outage(outage))
        if settings.stop < math.inf:
            overdue = MISSED if self.always_decides else REJECTED
            clock.process(network.cut_off(settings.stop, overdue))

    @property
    def is_over(self) -> bool:
        """Whether the duration has passed, and every task has ended."""
        now = self.clock.now
        is_idle = not (self.waiting or self.network.processes)
        return is_idle and now + rounding_at(now) >= self.duration

    def observe(self) -> Observation | None:
        """Run on to the next epoch with something to decide. None once the run is over."""
        clock, network = self.clock, self.network
        try:
            time = self._next_epoch() if clock.epoch else self._next_event()
        except EmptySchedule:
            self.finish()
            return None
        if time > clock.now or clock.is_crowded():
            allocation = clock.until(time, ALLOCATION)
            while allocation.callbacks is not None:
                clock.step()
        spent = done = {}
        if self.always_decides:
            if self.waiting:
                network.expire(MISSED)
            if not self.ledger.endings and self.is_over:
                self.finish()
                return None
            spent = self.ledger.account.take()
            if network.done:
                done, network.done = network.done, defaultdict(float)
        if self.channel.next_change < math.inf:
            self.channel.advance(clock.now)
        news, network.news = network.news, {}
        network.changed = network.ended = False
        return Observation(
            self.epoch,
            clock.now,
            self.waiting,
            news,
            network.uploading,
            network.uploaded,
            network.under_way,
            network.down,
            self._believed_gains,
            self.channel.distances,
            self.channel.links,
            network.backlogs,
            self.take_endings(),
            self.live,
            self.reuse,
            spent,
            done,
        )

    def finish(self) -> None:
        """Hand on the last rows."""
        if self.flights:
            self.flights.land_all()
        for batteries in self.batteries:
            batteries.finish()
        self.ledger.flush()

    def _next_epoch(self) -> float:
        """Run on to just before the next one that needs a decision, and return its time."""
        clock = self.clock
        network = self.network
        sending = self.network.uploading
        if self.always_decides:
            self.epoch += 1
            return self.epoch * clock.epoch
        # The last epoch before the next turn. Until then, a decision that holds needs no other.
        last = math.floor(min(self.next_turn / clock.epoch, 2.0**60)) if self.holds else 0
        while (not self.waiting and not sending) or (
            not network.changed and clock.peek() <= last * clock.epoch
        ):
            clock.step()
        due = math.ceil((clock.now - rounding_at(clock.now)) / clock.epoch)
        self.epoch = max(self.epoch + 1, due, 0 if network.changed else last)
        return self.epoch * clock.epoch

    def _next_event(self) -> float:
        """With no epochs: run on until a task arrives, ends or is lost, or a turn comes."""
        clock = self.clock
        network = self.network
        sending = self.network.uploading
        self.epoch += 1
        while True:
            if network.changed or (network.ended and not self.holds):
                if self.waiting or sending or self.always_decides:
                    return clock.now
                network.changed = network.ended = False
            if self.waiting:
                # A controller is not asked to give up its tasks, so they end at their deadlines.
                turn = network.waiting.first_due() if self.always_decides else self.next_turn
                if clock.peek() > turn:
                    return turn
            clock.step()

    def take_endings(self) -> list[Ending]:
        endings = self.ledger.endings
        if endings:
            self.ledger.endings = []
        return endings or []

    def carry_out(self, decision: Decision) -> None:
        """Raises PolicyError at the first order that could never be carried out."""
        self.holds = decision.holds
        self.next_turn = decision.next_turn
        for course in decision.courses:
            assert self.flights
            self.flights.steer(course)
        if decision.orders or decision.refusals or decision.silenced:
            self.network.obey(decision)
        if decision.row:
            self.ledger.note("epochs", decision.row)

    def _believed_gains(self, users: Ints) -> Floats:
        gains = self.channel.gains(users, self.radio.csi == "current")
        if self.radio.fade_margin:
            gains *= 10.0 ** (-self.radio.fade_margin / 10.0)
        if self.network.down:
            gains[:, self.network.down] = 0.0
        return gains
