"""The watts that an AP draws at a speed."""

import hashlib
import math

from simulator.errors import ScenarioError, describe, literal, quote

from .keys.flight import Flight, FlightPower
from .syntax.document import Document
from .syntax.drawn import Drawn


def watts_at(power: FlightPower, speed: float) -> float:
    if isinstance(power.function, Drawn):
        return _of_function(power.function, speed)
    if power.constant is not None:
        return power.constant
    blades = power.blade_power * (1.0 + 3.0 * (speed / power.tip_speed) ** 2)
    half = (speed / power.induced_speed) ** 2 / 2.0
    induced = power.induced_power / math.sqrt(math.hypot(1.0, half) + half)  # which cancels nothing
    drag = power.drag_ratio * power.air_density * power.solidity * power.disc_area * speed**3 / 2.0
    return blades + induced + drag


def _of_function(function: Drawn, speed: float) -> float:
    whose = f"the flight power {quote(function)}, at {speed:g} m/s"
    try:
        watts = float(function(speed))
    except Exception as error:
        source = getattr(getattr(function.function, "__code__", None), "co_filename", "")
        raise ScenarioError(f"{whose}: it raised {describe(error, source)}") from error
    if not 0.0 <= watts < math.inf:
        raise ScenarioError(f"{whose}: it returned {literal(watts)}. Return watts, from 0")
    return watts


def digest_of_power(flight: Flight, document: Document) -> str:
    """It tries a function out, and tells one from another."""
    try:
        watts = [watts_at(flight.power, flight.max_speed * n / 20) for n in range(21)]
    except ScenarioError as error:
        raise document.error(("access_points", "flight", "power"), str(error)) from None
    return hashlib.sha256(repr(watts).encode()).hexdigest()
