"""The keys under `radio`, `backhaul` and `cloud`."""

from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from simulator.inputs import limits
from simulator.quantities import units
from simulator.scenario.syntax.fields import (
    SWITCH,
    KeyProblem,
    Section,
    Switchable,
    key,
    one_of,
    quantity,
    whole,
)

from .common import (
    BIT_RATE,
    CAPACITY,
    CELLULAR,
    DISTANCE,
    MOMENT,
    SHARING,
    TIME_SPAN,
    Text,
    TimedFileKeys,
)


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
