"""A run's resources: its servers, wires, bands and devices, and the batteries that feed them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from simulator.world.channel import Channel
from simulator.world.draws import Purpose, stream
from simulator.world.drop import Drop
from simulator.world.network import UPLOAD, Network

from .batteries import Batteries
from .clock import Clock
from .disciplines import DISCIPLINES, EqualShares
from .interface import Disciplines
from .ledger import Ledger
from .limits import cores_of
from .resource import Dispatcher, Resource
from .sharing import ProcessorSharing
from .uplink import Band, FixedRateBand, Radio
from .work import Job


class Hardware:
    def __init__(
        self,
        clock: Clock,
        drop: Drop,
        network: Network,
        channel: Channel,
        ledger: Ledger,
        disciplines: Disciplines,
    ) -> None:
        self.point = point = drop.point
        self.network = network
        self.account = ledger.account
        self.disciplines = disciplines
        self.dispatcher = Dispatcher(clock)
        self.radio = Radio(self.dispatcher, self.account, channel, drop)
        self.stations = self._stations()  # by the network's numbers; devices count down from −1
        self.band_at = self._bands()  # by AP
        self.on_empty: Callable[[int], None] = lambda user: None
        self.batteries: Batteries | None = None
        if point.batteries is not None:
            key = stream(point.settings.seed, drop.replication, Purpose.HARVEST)
            self.batteries = Batteries(clock, point.batteries, key, True, ledger.note)
            self._connect(self.batteries)
        self.ap_batteries: Batteries | None = None
        if point.ap_batteries is not None:
            key = stream(point.settings.seed, drop.replication, Purpose.AP_HARVEST)
            self.ap_batteries = Batteries(clock, point.ap_batteries, key, False, ledger.note)
            for ap, battery in enumerate(self.ap_batteries.each):
                if meter := self.stations[ap].meter:
                    meter.report = partial(battery.draw, "server")

    def of(self, job: Job) -> Resource[Any]:
        return self.band_at[job.station] if job.stage == UPLOAD else self.stations[job.station]

    def device_of(self, user: int) -> int:
        """Its number. Only a user who computes gets one."""
        if -1 - user not in self.stations:
            cpu, kappa = self.point.devices[["cpu", "kappa"]][user].item()
            discipline = DISCIPLINES[self.disciplines.device]
            self.stations[-1 - user] = Resource(
                self.dispatcher, self.account, cpu, discipline, kappa, is_device=True
            )
        return -1 - user

    def _stations(self) -> dict[int, Resource[Job]]:
        network, disciplines = self.network, self.disciplines
        cores = cores_of(self.point, network)
        server_of = network.server_of
        kappa = np.bincount(server_of, self.point.server_kappa) / np.bincount(server_of)
        stations = {}
        for number, capacity in enumerate(network.capacity[: len(network.host)].tolist()):
            if number < network.servers:
                station = self._station(
                    capacity, disciplines.server, kappa.item(number), cores[number]
                )
            elif number == network.cloud:
                station = self._station(capacity, disciplines.cloud, 0.0, cores[-1])
            else:
                station = self._station(capacity, disciplines.wire)
            stations[number] = station
        return stations

    def _station(
        self, capacity: float, name: str, kappa: float = 0.0, cores: int = 1
    ) -> Resource[Job]:
        discipline = DISCIPLINES[name]
        parts = self.dispatcher, self.account, capacity
        if isinstance(discipline, EqualShares):  # whose jobs need not be followed one by one
            return ProcessorSharing(*parts, discipline, kappa, cores)
        return Resource(*parts, discipline, kappa, cores)

    def _bands(self) -> list[Band]:
        kind = FixedRateBand if self.disciplines.band == "fixed-rate" else Band
        numbers = self.network.routes["band"][:, 0].tolist()
        bands = {
            number: kind(
                self.dispatcher, self.account, self.network.capacity.item(number), self.radio
            )
            for number in set(numbers)
        }
        return [bands[number] for number in numbers]

    def _connect(self, batteries: Batteries) -> None:
        self.radio.batteries = batteries.each
        for user, battery in enumerate(batteries.each):
            battery.switch = partial(self._switch_user, user)
            if meter := self.stations[self.device_of(user)].meter:
                meter.report = partial(battery.draw, "device")
            watts = self.point.devices["circuit_power"].item(user)
            self.radio.circuits[user].report = partial(_draw_circuit, battery.draw, watts)

    def _switch_user(self, user: int, on: bool) -> None:
        """What holds its radio or its device lets go, and asks again."""
        resources: list[Any] = [self.radio.transmitters[user], self.stations[-1 - user]]
        for resource in resources:
            resource.switch(on)
            for job in () if on else [each for each in resource.reservations if not each.over]:
                self.of(job).withdraw(job)
                self.of(job).take_in(job)
        if not on:
            self.on_empty(user)
        self.dispatcher.soon()


def _draw_circuit(draw: Any, watts: float, share: float) -> None:
    draw("circuit", watts * share)
