"""Every scenario key, with its default, its range and what it means."""

import math
import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from simulator.inputs import limits
from simulator.quantities import units
from simulator.registry.catalogue import OBJECTIVES
from simulator.registry.metrics import DIRECTIONS, metric_name
from simulator.registry.policies import built_in, known_name, read_options

from .flight_keys import Flight
from .graph_keys import GraphKeys
from .syntax.distribution import FORMS, Distribution
from .syntax.document import Quoted, key_name
from .syntax.fields import (
    EFFICIENCY,
    FILE,
    FUNCTION,
    PAIR,
    SWITCH,
    TEXT,
    Column,
    KeyProblem,
    Reader,
    Section,
    Switchable,
    is_list,
    is_off,
    key,
    one_of,
    quantity,
    read_text,
    whole,
)

TIME_STEP = 1e-6  # the shortest span
TIME_SPAN = quantity(units.TIME, TIME_STEP, limits.DURATION)
MOMENT = quantity(units.TIME, 0, limits.DURATION)
DISTANCE = quantity(units.LENGTH, 1e-3, 1e7)
CAPACITY = quantity(units.CPU_RATE, 1e-3, 1e20)
SIZE = quantity(units.DATA, 1e-3, 1e15)
BIT_RATE = quantity(units.BIT_RATE, 1e-3, 1e18)
CYCLES = quantity(units.CYCLES_PER_BIT, 1e-6, 1e12)
KAPPA = quantity(units.KAPPA, 0, 1e-15)
DRAIN = quantity(units.POWER, 0, 1e6).or_zero()
STORED = quantity(units.ENERGY, 1e-15, 1e15)
SHARING = one_of("first-come", "equal")
CELLULAR = ("3gpp-umi", "3gpp-uma")

Text = Annotated[str, TEXT]
Pair = Annotated[tuple[float, float], PAIR]
Listable = BeforeValidator(
    lambda value: [] if is_off(value) else value if is_list(value) else [value]
)


class Area(Section):
    bare_key: ClassVar = "area.width"
    width: Annotated[float, DISTANCE] = key("200 m", "East to west.")
    height: Annotated[float, DISTANCE] = key("200 m", "South to north.")
    origin: Pair = key([0, 0], "The south-west corner.")


class FileKeys(Section):
    file: Annotated[str, FILE] | None = key(
        None, "A file, relative to the scenario, or from Python a table: docs/input-files.md."
    )
    function: Annotated[str, FUNCTION] | None = key(
        None, "In place of a file: a function that draws the table for each replication."
    )
    columns: dict[str, Annotated[Column | None, Switchable]] | None = key(
        None, "Where each quantity is in the file: a header, {name, unit}, or none."
    )
    encoding: Text | None = key(None, "The file's text encoding. Detected by default.")
    decimal: Annotated[str | None, one_of("point", "comma").or_off()] = key(
        None, "The file's decimal mark. Detected by default."
    )
    sheet: Text | None = key(None, "Which sheet of a workbook, if several hold data.")
    axes: Annotated[str | None, one_of("x-y", "lon-lat", "lat-lon").or_off()] = key(
        None, "What a position's first and second numbers are, where the file does not say."
    )

    @model_validator(mode="after")
    def _function_as_file(self) -> Self:
        if self.function and self.file and self.file is not self.function:
            raise KeyProblem("function", "give either a file or a function, not both")
        self.__dict__["file"] = self.file or self.function
        return self

    @property
    def mapping(self) -> dict[str, Column | None]:
        return {key_name(name): column for name, column in (self.columns or {}).items()}


class TimedFileKeys(FileKeys):
    time_format: Text | None = key(None, "The file's timestamps, such as '%d/%m/%Y %H:%M:%S'.")
    clock: Annotated[str, one_of("auto", "shared", "own")] = key(
        "auto",
        "Whether its timestamps are on the other files' clock. Auto: if within a day of them.",
    )


class Crop(Section):
    center: Pair = Field(
        description="As the files give positions: [x, y], or [latitude, longitude]."
    )
    radius: Annotated[float, DISTANCE] = Field(description="What lies further is left out.")


class Placed(FileKeys):
    count: Annotated[int | None, whole(1, limits.USERS).or_off()] = key(None, "How many.")
    positions: list[Pair] | None = key(None, "Given [x, y] in metres, instead of count and layout.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.positions is not None and self.file:
            raise KeyProblem("file", "give either positions or a file, not both")
        if self.positions == []:
            raise KeyProblem("positions", "give at least one [x, y]")
        return self

    def idle_keys(self) -> list[str]:
        given = self.positions or self.file
        return ["layout", "hotspot"] if given else super().idle_keys()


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


class PathLoss(TimedFileKeys):
    shorthand: ClassVar = "model"
    applies_when: ClassVar = {
        **dict.fromkeys(("intercept", "slope"), ("model", ("log-distance",))),
        "min_distance": ("model", ("log-distance", "air-to-ground")),
        "frequency": ("model", (*CELLULAR, "air-to-ground")),
        **dict.fromkeys(("los", "shadowing"), ("model", CELLULAR)),
        **dict.fromkeys(("a", "b", "los_loss", "nlos_loss"), ("model", ("air-to-ground",))),
        **dict.fromkeys(
            ("file", "function", "values", "labels", "variable", "time_format"),
            ("model", ("table",)),
        ),
    }
    model: Annotated[str, one_of("log-distance", *CELLULAR, "air-to-ground", "table")] = key(
        "log-distance", "A formula, or a table of measured gains."
    )
    intercept: Annotated[float, quantity(units.LEVEL, 0, 200)] = key("30.6 dB", "Loss at 1 m.")
    slope: Annotated[float, quantity(units.LEVEL, 0, 100)] = key("36.7 dB", "Loss per decade.")
    min_distance: Annotated[float, DISTANCE] = key("1 m", "Nearer users count as this far.")
    frequency: Annotated[float, quantity(units.FREQUENCY, 0.5e9, 100e9)] = key(
        "3.5 GHz", "Carrier."
    )
    los: Annotated[str, one_of("random", "always", "never")] = key("random", "Line of sight.")
    shadowing: Annotated[bool, SWITCH] = key(True, "Whether the model's own shadowing is drawn.")
    a: Annotated[float, quantity(units.FRACTION, 0, 90)] = key(
        9.61, "The chance of sight at θ degrees is 1/(1 + a·exp(−b·(θ − a)))."
    )
    b: Annotated[float, quantity(units.FRACTION, 0, 5)] = key(0.16, "See a.")
    los_loss: Annotated[float, quantity(units.LEVEL, 0, 100)] = key(
        "1 dB", "Beyond free space, in sight."
    )
    nlos_loss: Annotated[float, quantity(units.LEVEL, 0, 100)] = key(
        "20 dB", "The same, out of sight."
    )
    values: Annotated[str | None, one_of("path-loss-db", "gain-db", "gain").or_off()] = key(
        None, "What a matrix holds. By default, the signs and sizes of its numbers tell."
    )
    labels: Annotated[str | None, one_of("users", "aps", "both", "neither").or_off()] = key(
        None, "Whether a matrix's first column names the users, and its first row the APs."
    )
    variable: Text | None = key(None, "Which matrix of a MATLAB file, if it holds several.")

    @model_validator(mode="after")
    def _has_its_file(self) -> Self:
        if self.model == "table" and not self.file:
            raise KeyProblem("model", "a table needs its file, such as 'file: gains.csv'")
        return self


class Fading(Section):
    shorthand: ClassVar = "model"
    applies_when: ClassVar = {"k_factor": ("model", ("rician",))}
    model: Annotated[str, one_of("rayleigh", "rician")] = key("rayleigh", "Unit mean power.")
    coherence: Annotated[float, TIME_SPAN] = key("50 ms", "The length of a block.")
    k_factor: Annotated[float, quantity(units.POWER_RATIO, 0, 1e10)] = key(
        "6 dB", "Direct over scattered power: in dB with the unit, a plain ratio without."
    )


class Backhaul(Section):
    bare_key: ClassVar = "backhaul.rate"

    rate: Annotated[float, BIT_RATE] = key("1 Gbit/s", "Of each AP's wire, in each direction.")
    latency: Annotated[float, MOMENT] = key("1 ms", "One way.")


class Cloud(Section):
    bare_key: ClassVar = "cloud.capacity"

    capacity: Annotated[float, CAPACITY] = key(
        "200 GHz", "CPU cycles per second of its one server."
    )
    cores: Annotated[int, whole(1, 10**6)] = key(1, "As for access_points.")
    sharing: Annotated[str, SHARING] = key("first-come", "As for access_points.")
    rate: Annotated[float, BIT_RATE] = key("150 Mbit/s", "Of each wire to it, each way.")
    wires: Annotated[str, one_of("shared", "per-ap")] = key(
        "shared", "One wire that all APs share, or one for each."
    )
    latency: Annotated[float, MOMENT] = key("20 ms", "One way.")


class Radio(Section):
    bandwidth: Annotated[float, quantity(units.FREQUENCY, 1e-3, 1e15)] = key(
        "10 MHz", "One pool for all links, unless it is reused."
    )
    reuse: Annotated[int | None, whole(1, limits.ACCESS_POINTS).or_off()] = key(
        "none", "Cut the band into so many channels. Each AP has one, and hears the others on it."
    )
    noise_density: Annotated[float, quantity(units.NOISE_DENSITY, 1e-30, 1e-6)] = key(
        "-174 dBm/Hz", "At the receiver."
    )
    path_loss: PathLoss = key({}, "Loss with distance.")
    coverage: Annotated[float | None, DISTANCE.or_off()] = key(
        "none", "A user further than this from an AP has no link to it."
    )
    shadowing: Annotated[float, quantity(units.LEVEL, 0, 30).or_off(0.0)] = key(
        "0 dB", "Standard deviation. The 3GPP models bring their own."
    )
    decorrelation: Annotated[float, DISTANCE] = key(
        "50 m", "A moving user's log-distance shadowing decorrelates to 1/e over this distance."
    )
    fading: Annotated[Fading | None, Switchable] = key("none", "Block fading.")
    csi: Annotated[str, one_of("current", "mean")] = key(
        "current", "The allocator sees the gain at the epoch, or the gain without fading."
    )
    fade_margin: Annotated[float, quantity(units.LEVEL, 0, 100).or_off(0.0)] = key(
        "0 dB", "Plan as if the gain were this much lower."
    )
    power_control: Annotated[str, one_of("planned", "adaptive")] = key(
        "planned", "Hold the ordered power, or follow the true gain."
    )
    uplink: Annotated[float | None, BIT_RATE.or_off()] = key(
        "none", "A fixed rate for each user, one task at a time, in place of Shannon's."
    )
    downlink: Annotated[float | None, BIT_RATE.or_off()] = key(
        "none", "The rate at which each AP returns results. With none, that takes no time."
    )

    @model_validator(mode="after")
    def _one_shadowing(self) -> Self:
        if self.shadowing and self.path_loss.model in CELLULAR:
            raise KeyProblem("shadowing", "the 3GPP models bring their own shadowing. Remove this")
        for name in ("shadowing", "coverage") if self.path_loss.model == "table" else ():
            if getattr(self, name):
                raise KeyProblem(name, "a table of gains already includes this. Remove it")
        return self


class TaskClass(TimedFileKeys):
    applies_when: ClassVar = {
        "period": ("arrivals", ("periodic", "bernoulli")),
        "probability": ("arrivals", ("bernoulli",)),
        "rate": ("arrivals", ("poisson",)),
        "file": ("arrivals", ("trace",)),
        "function": ("arrivals", ("trace",)),
    }
    name: Text | None = key(None, "Needed when there are several classes.")
    arrivals: Annotated[str, one_of("periodic", "poisson", "bernoulli", "trace")] = key(
        "periodic", "When each user generates a task."
    )
    period: Annotated[float | None, TIME_SPAN.or_off()] = key(
        None, "Default: the epoch if that is stated, and else 0.5 s."
    )
    rate: Annotated[float | None, quantity(units.RATE, 1e-12, 1e9).or_off()] = key(
        None, "Tasks per second per user."
    )
    probability: Annotated[float | None, quantity(units.FRACTION, 0, 1).or_off()] = key(
        None, "That a user gets a task, in each period."
    )
    size: Annotated[Distribution, SIZE.or_random()] = key("1.5 Mbit", "Data to upload.")
    result_size: Annotated[Distribution, quantity(units.DATA, 0, 1e15).or_off(0.0).or_random()] = (
        key(0, "Data that comes back.")
    )
    cycles_per_bit: Annotated[Distribution, CYCLES.or_random()] = key(1000, "As declared.")
    deadline: Annotated[Distribution, TIME_SPAN.or_off(math.inf).or_random()] = key(
        "0.5 s", "From arrival. With none, the run stops at the duration."
    )
    cycles_error: Annotated[float, quantity(units.FRACTION, 0, 3).or_off(0.0)] = key(
        0, "Standard deviation of true over declared cycles, which is log-normal with mean 1."
    )
    deadline_margin: Annotated[float, MOMENT.or_off(0.0)] = key("0 s", "Plan to finish this early.")
    delay_weight: Annotated[float, quantity(units.DELAY_WEIGHT, 0, 1e12).or_off(0.0)] = key(
        0, "What a second of latency is worth, such as 10 mJ/s."
    )
    graph: Annotated[GraphKeys | None, Switchable] = key(
        "none", "Steps that wait for each other's data, in place of a bag of bits."
    )

    def idle_keys(self) -> list[str]:
        own = ["size", "result_size", "cycles_per_bit"] if self.graph else []
        return super().idle_keys() + own

    @property
    def is_paced(self) -> bool:
        return self.arrivals in ("periodic", "bernoulli")

    @property
    def chance(self) -> float:
        """That a paced user gets a task, in each period."""
        return self.probability or 0.0 if self.arrivals == "bernoulli" else 1.0

    def how_to_use(self, key: str) -> str:
        if key == "rate":
            return ". Did you mean Poisson arrivals? Then set tasks.arrivals=poisson"
        return super().how_to_use(key)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.arrivals == "poisson" and self.rate is None:
            raise KeyProblem(
                "arrivals", "Poisson arrivals need a rate per user, such as 'rate: 2 /s'"
            )
        if self.arrivals == "bernoulli" and self.probability is None:
            cure = "such as 'probability: 0.3'"
            raise KeyProblem("arrivals", f"Bernoulli arrivals need a probability, {cure}")
        if math.inf in self.deadline.values and self.deadline.form != "constant":
            raise KeyProblem(
                "deadline", "none cannot be drawn. Give such tasks a class of their own"
            )
        if self.arrivals == "trace" and self.file is None:
            raise KeyProblem("arrivals", "a trace needs its file, such as 'file: trace.csv'")
        if self.arrivals != "trace" and self.deadline_margin >= self.deadline.quantile(0.999999):
            raise KeyProblem("deadline_margin", "this must be shorter than the deadline")
        return self


class Outage(Section):
    ap: Annotated[int, whole(0, limits.ACCESS_POINTS)] = Field(description="Numbered from 0.")
    start: Annotated[float, MOMENT] = key("0 s", "When it goes down.")
    end: Annotated[float | None, MOMENT.or_off()] = key("none", "When it is back.")

    @model_validator(mode="after")
    def _forward(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise KeyProblem("end", "an outage must end after it starts")
        return self


class PolicyChoice(Section):
    model_config = ConfigDict(extra="allow")
    shorthand: ClassVar = "name"
    name: Text = Field(description="A built-in or registered policy. Other keys are its options.")
    label: Text | None = key(None, "Its name in the results. Default: the policy's name.")

    @model_validator(mode="after")
    def _read_options(self) -> Self:
        name = known_name(self.name)
        written = self.options
        if built_in(name):
            options = {key_name(option): value for option, value in written.items()}
        else:
            options = {option: typed_option(value) for option, value in written.items()}
        options = read_options(name, options, built_in(name))
        written.clear()
        written.update(options)
        self.__dict__.update(name=name, label=self.label or name)
        return self

    @property
    def options(self) -> dict[str, Any]:
        assert self.model_extra is not None
        return self.model_extra


def typed_option(value: Any) -> Any:
    """A plug-in's option has no schema, so its type is taken from how it is written."""
    if is_list(value):
        return [typed_option(item) for item in value]
    if isinstance(value, dict):
        return {name: typed_option(item) for name, item in value.items()}
    if not isinstance(value, str) or isinstance(value, Quoted):
        return str(value) if isinstance(value, str) else value
    if re.fullmatch(r"[+-]?[0-9]{1,30}", value):
        return int(value)
    if re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?", value):
        return float(value)
    switches = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(
        ("false", "no", "off"), False
    )
    return {**switches, "none": None}.get(value.lower(), value)


METRIC = Reader(lambda value: metric_name(read_text(value)), str, {"type": "string"})


class MetricChoice(Section):
    shorthand: ClassVar = "name"
    name: Annotated[str, METRIC] = Field(description="A built-in, registered or logged metric.")
    unit: Text | None = key(None, "Of a logged one.")
    better: Annotated[str | None, one_of(*DIRECTIONS).or_off()] = key(
        "none", "Of a logged one: which way is better."
    )


class Settings(Section):
    """A mecsim scenario. Every key is optional; the defaults are the paper's cell."""

    name: Text | None = key(None, "Default: the file's stem.")
    seed: Annotated[int, whole(0, 2**63 - 1)] = key(1, "Fixes every random draw.")
    replications: Annotated[int, whole(1, limits.REPLICATIONS)] = key(
        1, "Independent drops of users, arrivals and channels."
    )
    duration: Annotated[float, TIME_SPAN] = key("10 s", "Tasks arrive until then.")
    epoch: Annotated[float | None, TIME_SPAN.or_off()] = key(
        "0.5 s",
        "The time between allocations. With none, decide whenever something happens. If it is left "
        "out and tasks would wait for it, it is shortened to suit them.",
    )
    slots: Annotated[str, one_of("exact", "whole")] = key(
        "exact", "With whole, a job that ends inside an epoch holds its share to the epoch's end."
    )
    service: Annotated[str, one_of("planned", "first-come")] = key(
        "planned", "How placers' tasks are served: by the scheduler, or at full power in queues."
    )
    area: Area = key(
        {}, "Where users and APs are placed. Default: it grows to fit given positions."
    )
    crop: Annotated[Crop | None, Switchable] = key(
        "none", "Keep only the files' sites, users and movement in this circle."
    )
    access_points: AccessPoints = key({}, "Four by default, each with a server.")
    users: Users = key({}, "Eight by default.")
    radio: Radio = key({}, "The uplink, and the downlink.")
    backhaul: Annotated[Backhaul | None, Switchable] = key("none", "Wires between the APs.")
    cloud: Annotated[Cloud | None, Switchable] = key("none", "A far server, behind a wire.")
    tasks: Annotated[list[TaskClass], Listable] = key({}, "One class, or a list of named classes.")
    outages: Annotated[list[Outage], Listable] = key([], "Times when an AP is down.")
    policies: Annotated[list[PolicyChoice], Listable] = key(["iterative"], "Run on the same drops.")
    sweep: Annotated[dict[str, Any] | None, Switchable] = key(
        {}, "Dotted keys, each with a list or a range of values. Every combination is run."
    )
    hindsight: Annotated[bool, SWITCH] = key(
        False, "Also work out the least energy that any policy could have spent."
    )
    measure: Annotated[str | None, METRIC.or_off()] = key(
        "none", "The metric of the headline and the main figure. By default the other keys tell."
    )
    metrics: Annotated[list[MetricChoice], Listable] = key([], "Further metrics to show.")
    warmup: Annotated[float, MOMENT] = key(
        "0 s", "Tasks that arrive before it, and values logged before it, count in no metric."
    )
    record: Annotated[str, one_of("tasks", "summary")] = key(
        "tasks", "With summary, no per-task tables are kept."
    )

    @property
    def named_metrics(self) -> list[MetricChoice]:
        """The measure, and then the further ones."""
        listed = {each.name: each for each in self.metrics}
        if self.measure is None:
            return self.metrics
        return [listed.pop(self.measure, MetricChoice(name=self.measure)), *listed.values()]

    @property
    def stop(self) -> float:
        """When the run is cut off. If all tasks have deadlines, it goes on until they end."""
        endless = any(math.inf in each.deadline.values for each in self.tasks)
        return self.duration if endless else math.inf

    @property
    def has_graphs(self) -> bool:
        return any(each.graph for each in self.tasks)

    @property
    def harvests(self) -> bool:
        batteries = self.users.device.battery, self.access_points.battery
        return any(each and each.harvest.is_some for each in batteries)

    def longest_deadline(self, probability: float = 0.999) -> float:
        """Of all but the rarest tasks. None lasts longer than a run that is cut off."""
        return min(max(each.deadline.quantile(probability) for each in self.tasks), self.stop)

    @model_validator(mode="after")
    def _walking_needs_a_formula(self) -> Self:
        if self.radio.path_loss.model == "table" and self.users.mobility and not self.users.log:
            raise KeyProblem(
                "users", "random walks cannot change a table's gains. Remove 'mobility'"
            )
        return self

    @model_validator(mode="after")
    def _heights_need_a_formula_that_takes_them(self) -> Self:
        model, aps = self.radio.path_loss.model, self.access_points
        if model in (*CELLULAR, "table") and (aps.has_height or aps.flight):
            key = "flight" if aps.flight else "height"
            why = (
                "a table gives the gains" if model == "table" else f"{model} fixes the APs' height"
            )
            cure = "Use the path loss air-to-ground or log-distance, or remove it"
            raise KeyProblem("access_points", f"{why}, so '{key}' cannot count. {cure}")
        if self.hindsight and aps.flight:
            raise KeyProblem(
                "hindsight",
                "under flight the gains depend on the policy, so there is no bound. Remove it",
            )
        return self

    @model_validator(mode="after")
    def _knows_its_power_and_its_periods(self) -> Self:
        if self.service == "first-come" and self.users.max_power is None:
            cure = "Give it a value, as in 'users: {max_power: 23 dBm}'"
            raise KeyProblem("service", f"first-come sends at users.max_power. {cure}")
        unpaced = any(each.is_paced and not each.period for each in self.tasks)
        if self.epoch is None and self.slots == "whole":
            raise KeyProblem("slots", "a slot is an epoch. Give one, as in 'epoch: 0.1 s'")
        if self.epoch is None and self.harvests:
            cure = "Give one, as in 'epoch: 0.1 s'"
            raise KeyProblem("epoch", f"a battery's harvest comes at the end of each epoch. {cure}")
        if self.hindsight and self.has_graphs:
            why = "the bound takes a task as bits that may be cut anywhere, so it fails for graphs"
            raise KeyProblem("hindsight", f"{why}. Remove it")
        if self.hindsight and self.radio.uplink:
            why = "the bound rests on Shannon's rate, so it does not hold under radio.uplink"
            raise KeyProblem("hindsight", f"{why}. Remove one of them")
        if self.epoch is None and unpaced:
            cure = "Give them a period, as in 'tasks: {period: 0.5 s}'"
            raise KeyProblem(
                "epoch", f"with no epoch, periodic and Bernoulli tasks have no pace. {cure}"
            )
        return self

    @model_validator(mode="after")
    def _searches_aim_at_the_measure(self) -> Self:
        for each in self.policies:
            ours = built_in(each.name)
            if ours and "objective" in ours.options and self.measure in OBJECTIVES:
                each.options.setdefault("objective", self.measure)
        return self

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        lists = (
            ("tasks", "name", [each.name for each in self.tasks], limits.CLASSES),
            ("policies", "label", [each.label for each in self.policies], limits.POLICIES),
        )
        for section, what, names, limit in lists:
            if not 1 <= len(names) <= limit:
                raise KeyProblem(section, f"list at least one, and at most the limit of {limit}")
            if len(set(names)) < len(names) or (len(names) > 1 and None in names):
                raise KeyProblem(section, f"give each entry its own {what}")
        return self
