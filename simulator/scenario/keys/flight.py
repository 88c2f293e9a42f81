"""The keys under `access_points.flight`."""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import model_validator

from simulator.quantities import units
from simulator.scenario.syntax.document import key_name
from simulator.scenario.syntax.fields import FUNCTION, KeyProblem, Section, key, one_of, quantity

WATTS = quantity(units.POWER, 0, 1e9).or_zero()
SPEED = quantity(units.SPEED, 1e-3, 1e4)
PLAIN = quantity(units.FRACTION, 0, 1e6)
ROTOR = (
    *("blade_power", "induced_power", "tip_speed", "induced_speed"),
    *("drag_ratio", "air_density", "solidity", "disc_area"),
)


class FlightPower(Section):
    """What an AP draws at a speed: by Zeng, Xu and Zhang's model, one value, or a function."""

    model: Annotated[str, one_of("rotary-wing")] = key("rotary-wing", "Zeng, Xu and Zhang (2019).")
    constant: Annotated[float, WATTS] | None = key(None, "In place of a model: at any speed.")
    function: Annotated[str, FUNCTION] | None = key(None, "In place of a model: from m/s to W.")
    blade_power: Annotated[float, WATTS] = key("79.86 W", "P0, in a hover.")
    induced_power: Annotated[float, WATTS] = key("88.63 W", "Pi, in a hover.")
    tip_speed: Annotated[float, SPEED] = key("120 m/s", "U, of the blades.")
    induced_speed: Annotated[float, SPEED] = key("4.03 m/s", "v0, in a hover.")
    drag_ratio: Annotated[float, PLAIN] = key(0.6, "d, of the fuselage.")
    air_density: Annotated[float, PLAIN] = key(1.225, "ρ, in kg/m³.")
    solidity: Annotated[float, PLAIN] = key(0.05, "s, of the rotor.")
    disc_area: Annotated[float, PLAIN] = key(0.503, "A, in m².")

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, data: Any) -> Any:
        if isinstance(data, dict | None):
            return data
        if key_name(data) == "rotary_wing":
            return {"model": data}
        return {"constant" if re.match(r"\s*[-−+.\d]", str(data)) else "function": data}

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.function and self.constant is not None:
            raise KeyProblem("constant", "give either a constant or a function, not both")
        return self

    def idle_keys(self) -> list[str]:
        return ["model", *ROTOR] if self.function or self.constant is not None else []


class Flight(Section):
    bare_key: ClassVar = "access_points.flight.max_speed"

    max_speed: Annotated[float, SPEED] = key(
        "20 m/s", "The fastest that an AP may be ordered to fly."
    )
    power: FlightPower = key("rotary-wing", "Or a constant such as 170 W, or a function's name.")
    refresh: Annotated[float, quantity(units.TIME, 1e-6, 1e8)] = key(
        "100 ms", "How often the gains are renewed while an AP moves."
    )
