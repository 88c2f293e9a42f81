"""The keys under `access_points` and `users`."""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from simulator.inputs import limits
from simulator.quantities import units
from simulator.scenario.syntax.distribution import FORMS, Distribution
from simulator.scenario.syntax.document import key_name
from simulator.scenario.syntax.fields import (
    EFFICIENCY,
    Column,
    KeyProblem,
    Section,
    Switchable,
    is_list,
    key,
    one_of,
    quantity,
    whole,
)

from .common import (
    CAPACITY,
    DISTANCE,
    DRAIN,
    KAPPA,
    SHARING,
    STORED,
    TIME_SPAN,
    Pair,
    Placed,
    Text,
    TimedFileKeys,
)
from .flight import Flight


class Harvest(TimedFileKeys):
    power: Annotated[Distribution, DRAIN.or_random()] = key(
        "0 W", "One value, or a distribution that is drawn for each battery and epoch."
    )

    @model_validator(mode="before")
    @classmethod
    def _bare_power(cls, data: Any) -> Any:
        if is_list(data) or (isinstance(data, str) and re.search(r"\.[A-Za-z]{3,}$", data)):
            raise ValueError("for a table, or a power for each, write as in '{file: sun.csv}'")
        is_drawn = isinstance(data, dict) and not FORMS.keys().isdisjoint(map(key_name, data))
        return {"power": data} if is_drawn or not isinstance(data, dict | None) else data

    @property
    def is_some(self) -> bool:
        return bool(self.file or any(self.power.values))

    def idle_keys(self) -> list[str]:
        return ["power"] if self.file else list(TimedFileKeys.model_fields)


class Battery(Section):
    bare_key: ClassVar = "battery.capacity"

    capacity: Annotated[float | tuple[float, ...], STORED.one_or_list()] = Field(
        description="The most that it holds: one value, or one for each."
    )
    charge: Annotated[Any, quantity(units.ENERGY, 0, 1e15).or_zero("0 J").one_or_list()] | None = (
        key(None, "At the start. By default it is full.")
    )
    harvest: Harvest = key({}, "A power, a distribution of powers, or a file of them.")
    harvest_below: Annotated[float | None, STORED.or_off()] = key(
        "none", "An epoch that begins with more charge than this brings no harvest."
    )


class Mobility(TimedFileKeys):
    moves: ClassVar[str] = "user"
    shorthand: ClassVar = "model"
    model: Annotated[str, one_of("random-waypoint")] = key("random-waypoint", "No pauses.")
    speed: Annotated[float, quantity(units.SPEED, 0, 1e4)] = key("1.4 m/s", "Of every user.")
    step: Annotated[float, DISTANCE] = key("1 m", "The channel is renewed after this distance.")
    start: Text | None = key(None, "Where in the file the run starts: a time or a timestamp.")
    max_gap: Annotated[float | None, TIME_SPAN.or_off()] = key(
        "10 min", "A user is absent between fixes that are further apart than this."
    )
    refresh: Annotated[float, TIME_SPAN] = key("100 ms", "How often a file's users are moved on.")
    format: Annotated[str | None, one_of("bonnmotion", "bonnmotion-3d").or_off()] = key(
        None, "For a file of bare numbers that could be read in several ways."
    )
    presence: Annotated[str | None, one_of("always", "moving").or_off()] = key(
        None, "Through every absence that the file implies, or only from first move to last."
    )
    interval: Annotated[float | None, TIME_SPAN.or_off()] = key(
        None, "For a table without times: the time between one user's rows."
    )
    max_speed: Annotated[float, quantity(units.SPEED, 0, 1e9)] = key(
        "150 m/s", "A file whose usual speed is higher is taken to be misread."
    )

    def idle_keys(self) -> list[str]:
        of_a_file = ["start", "max_gap", "refresh", "format", "presence", "interval", "max_speed"]
        return ["model", "speed", "step"] if self.file else of_a_file


class ApMobility(Mobility):
    moves: ClassVar[str] = "AP"

    @property
    def mapping(self) -> dict[str, Column | None]:
        return {"user" if name == "ap" else name: each for name, each in super().mapping.items()}

    @model_validator(mode="after")
    def _has_its_file(self) -> Self:
        if not self.file:
            raise KeyProblem(
                "file", "APs follow a file of movement. Give one, or else use 'flight'"
            )
        return self


class AccessPoints(Placed):
    bare_key: ClassVar = "access_points.count"
    layout: Annotated[str, one_of("grid", "hex", "uniform")] = key("grid", "How to place them.")
    capacity: Annotated[float | tuple[float, ...], CAPACITY.one_or_list()] = key(
        "25 GHz", "CPU cycles per second: one value, or one per AP."
    )
    cores: Annotated[int, whole(1, 10**6)] = key(
        1, "Of each server. No job gets more than one core's part of the capacity."
    )
    sharing: Annotated[str, SHARING] = key(
        "first-come", "How a server serves what is not reserved."
    )
    kappa: Annotated[float | tuple[float, ...], KAPPA.one_or_list()] = key(
        0, "A cycle at the server's total rate f costs kappa·f² joules. No policy minimises this."
    )
    idle_power: Annotated[float | tuple[float, ...], DRAIN.one_or_list()] = key(
        "0 W", "What a server draws throughout the duration."
    )
    channel: Annotated[Any, whole(0, limits.ACCESS_POINTS).or_off().one_or_list()] = key(
        "none", "Under radio.reuse, each AP's channel, from 0. By default neighbours differ."
    )
    height: Annotated[float | tuple[float, ...], quantity(units.LENGTH, 0, 1e7).one_or_list()] = (
        key("0 m", "Above the users: one value, or one per AP.")
    )
    mobility: Annotated[ApMobility | None, Switchable] = key("none", "A file that the APs follow.")
    flight: Annotated[Flight | None, Switchable] = key("none", "A controller may move the APs.")
    battery: Annotated[Battery | None, Switchable] = key(
        "none", "It pays for the AP's flight and its server. At zero, the AP is down for good."
    )

    @property
    def has_height(self) -> bool:
        return any(self.height) if isinstance(self.height, tuple) else bool(self.height)

    @model_validator(mode="after")
    def _one_way_to_move(self) -> Self:
        if self.mobility and self.flight:
            raise KeyProblem("flight", "APs follow a file or fly by order, not both. Remove one")
        if self.mobility and (self.file or self.positions):
            source = "file" if self.file else "positions"
            raise KeyProblem(
                source, "the movement file already says which APs there are. Remove this"
            )
        return self

    def idle_keys(self) -> list[str]:
        return ["layout"] if self.mobility else super().idle_keys()


class Hotspot(Section):
    center: Pair | None = key(None, "Default: the position of AP 0.")
    radius: Annotated[float | None, DISTANCE.or_off()] = key(
        None, "Standard deviation on each axis. Default: a tenth of the area's shorter side."
    )
    share: Annotated[float, quantity(units.FRACTION, 0, 1)] = key(
        0.8, "The chance that a user is in the hotspot. The rest are uniform."
    )


class Device(Section):
    """Each number is one value for all users, or a list with one for each."""

    cpu: Annotated[Any, CAPACITY.or_off().one_or_list()] = key(
        "none", "The most cycles per second that it can run."
    )
    kappa: Annotated[float | tuple[float, ...], KAPPA.one_or_list()] = key(
        1e-27, "A cycle at rate f costs kappa·f² joules."
    )
    circuit_power: Annotated[float | tuple[float, ...], DRAIN.one_or_list()] = key(
        "0 W", "Drawn while any of the user's links is sending."
    )
    amplifier_efficiency: Annotated[float | tuple[float, ...], EFFICIENCY.one_or_list()] = key(
        1, "Radiated energy over what the amplifier draws, such as 0.4."
    )
    battery: Annotated[Battery | None, Switchable] = key("none", "It pays for all of energy_j.")


class Users(Placed):
    bare_key: ClassVar = "users.count"
    applies_when: ClassVar = {"hotspot": ("layout", ("hotspot",))}
    layout: Annotated[str, one_of("uniform", "hotspot")] = key("uniform", "How to place them.")
    hotspot: Hotspot = key({}, "The crowd of the hotspot layout.")
    max_power: Annotated[float | None, quantity(units.POWER, 1e-30, 1e9).or_off()] = key(
        "200 mW", "Cap on a user's power over all its links. The paper has none."
    )
    mobility: Annotated[Mobility | None, Switchable] = key("none", "How users move.")
    device: Device = key({}, "What the handset spends, and whether it can compute.")

    @property
    def log(self) -> Mobility | None:
        """The keys of the movement file, if there is one."""
        return self.mobility if self.mobility and self.mobility.file else None

    @model_validator(mode="after")
    def _one_list_of_users(self) -> Self:
        if self.log and (self.file or self.positions):
            source = "file" if self.file else "positions"
            raise KeyProblem(
                source, "the movement file already says who the users are. Remove this"
            )
        return self

    def idle_keys(self) -> list[str]:
        return ["layout", "hotspot"] if self.log else super().idle_keys()
