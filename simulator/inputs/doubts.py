"""Bare numbers that are legal, but were probably meant in another unit."""

from simulator.quantities import units
from simulator.quantities.numerals import tidy

Plausible = tuple[units.Kind, float, float]


BARE_NUMBERS: dict[str, Plausible] = {
    "bandwidth": (units.FREQUENCY, 1e4, 1e12),
    "capacity": (units.CPU_RATE, 1e6, 1e16),
    "cpu": (units.CPU_RATE, 1e6, 1e16),
    "size": (units.DATA, 2001, 1e12),
    "result_size": (units.DATA, 2001, 1e12),
    "downlink": (units.BIT_RATE, 1e4, 1e15),
    "latency": (units.TIME, 0, 0.99),
    "cycles_per_bit": (units.CYCLES_PER_BIT, 0.01, 1e6),
    "deadline": (units.TIME, 0, 19.99),
    "deadline_margin": (units.TIME, 0, 4.99),
    "epoch": (units.TIME, 0, 19.99),
    "period": (units.TIME, 0, 99.9),
    "coherence": (units.TIME, 0, 4.99),
    "width": (units.LENGTH, 10, 1e6),
    "height": (units.LENGTH, 10, 1e6),
    "slope": (units.LEVEL, 10, 100),
    "speed": (units.SPEED, 0, 49.9),
    "cycles_error": (units.FRACTION, 0, 0.99),
}


def doubt(written: object, plausible: Plausible, value: float | None = None) -> str | None:
    """Says how a bare number was read, if that reading is implausible."""
    kind, least, most = plausible
    if str(written).endswith("kb"):
        return f"{written} was read as kilobits. Write kbit to say so, or kB for kilobytes"
    if not tidy(str(written))[-1:].isdigit():
        return None
    value = kind.parse(written) if value is None else value
    if least <= value <= most or not value:
        return None
    reading = kind.show(value) if kind.shown else f"{value:g}, {kind.noun}"
    return f"{written} was read as {reading}. If you meant otherwise, give the unit"
