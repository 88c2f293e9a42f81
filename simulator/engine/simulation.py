"""One drop, an epoch at a time: `observe`, `carry_out`, and again, until every task has ended."""

import math
from collections.abc import Callable
from typing import Any

from simpy.core import EmptySchedule

from simulator.arrays import Floats, Ints
from simulator.instants import rounding_at
from simulator.world.drop import Drop
from simulator.world.network import Network
from simulator.world.traffic import Traffic

from .clock import ALLOCATION, Clock
from .interface import Controller, Decision, Ending, Observation
from .ledger import Chunk, Ledger
from .plant import Plant

NEVER = 2**60  # in epochs


class Simulation:
    """`sink` receives the tables in chunks."""

    def __init__(
        self,
        drop: Drop,
        network: Network,
        controller: Controller,
        sink: Callable[[Chunk], None],
    ) -> None:
        point, settings = drop.point, drop.point.settings
        self.radio, self.epoch, self.wake_epoch = settings.radio, -1, 0
        self.clock = clock = Clock(settings.epoch)
        self.ledger = Ledger(
            [each.name or "default" for each in settings.tasks],
            point.devices["amplifier_efficiency"],
            sink,
        )
        self.channel = drop.channel()
        self.plant = plant = Plant(
            clock, point, network, self.channel, self.ledger, controller.servers
        )
        self.ledger.endings = [] if controller.hears_endings else None
        for kind in range(len(settings.tasks)):
            traffic = Traffic(point, drop.replication, kind)
            for user in range(point.user_count):
                clock.process(plant.user(user, kind, traffic.of_user(user)))
        for outage in settings.outages:
            clock.process(plant.outage(outage))

    def observe(self) -> Observation | None:
        """Run on to the next epoch with something to decide. None once the run is over."""
        clock, plant, sending = self.clock, self.plant, self.plant.uplink.sending
        try:
            while not plant.waiting and not sending or self._is_asleep():
                clock.step()
        except EmptySchedule:
            self.ledger.flush()
            return None
        due = math.ceil((clock.now - rounding_at(clock.now)) / clock.epoch)
        self.epoch = max(self.epoch + 1, due if plant.changed else max(due, self.wake_epoch))
        allocation = clock.until(self.epoch * clock.epoch, ALLOCATION)
        while allocation.callbacks is not None:
            clock.step()
        now = clock.now
        self.channel.advance(now)
        work = plant.waiting.keys(), list(plant.news), list(sending), list(plant.landed)
        plant.news, plant.changed = {}, False
        return Observation(
            self.epoch,
            now,
            *work,
            plant.down,
            self._believed_gains,
            self.channel.distances,
            self.channel.links,
            self.take_endings(),
        )

    def _is_asleep(self) -> bool:
        """Whether the next event comes before any decision is needed."""
        return not self.plant.changed and self.clock.peek() <= self.wake_epoch * self.clock.epoch

    def take_endings(self) -> list[Ending]:
        endings = self.ledger.endings
        if endings:
            self.ledger.endings = []
        return endings or []

    def carry_out(self, decision: Decision) -> None:
        plant, uplink, now = self.plant, self.plant.uplink, self.clock.now
        length = self.clock.epoch
        self.wake_epoch = int(min(decision.holds_until / length, NEVER))
        uplink.start_epoch((self.epoch + 1) * length, self.wake_epoch > self.epoch + 1)
        fragment: Any
        for fragment, blame in decision.silenced:
            plant.silence(fragment, blame, now)
        plant.obey(decision.orders, now)
        uplink.set_wakes()
        for refusal in decision.refusals:
            plant.refuse(refusal)
        if decision.row:
            self.ledger.note_epoch(decision.row)

    def _believed_gains(self, users: Ints) -> Floats:
        gains = self.channel.gains(users, self.radio.csi == "current")
        if self.radio.fade_margin:
            gains *= 10.0 ** (-self.radio.fade_margin / 10.0)
        if self.plant.down:
            gains[:, self.plant.down] = 0.0
        return gains
