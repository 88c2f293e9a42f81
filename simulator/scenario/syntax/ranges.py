"""A swept range, such as {from: 0.2 s, to: 1 s, step: 0.1 s}, as the list of its values."""

from decimal import Decimal
from typing import Any

from simulator.errors import quote
from simulator.inputs import limits
from simulator.quantities import units
from simulator.quantities.numerals import split_number

from .document import key_name

FORM = "{from: FIRST, to: LAST, step: STEP}, or with 'count' for 'step'"
_ALIASES = {"start": "from", "stop": "to", "end": "to", "num": "count"}
_KINDS = (
    units.TIME,
    units.LENGTH,
    units.FREQUENCY,
    units.DATA,
    units.RATE,
    units.SPEED,
    units.POWER,
)


def expand(written: dict[str, Any]) -> list[str]:
    """Both ends are included. `scale: log` spaces `count` values by equal factors."""
    keys = {_ALIASES.get(key_name(key), key_name(key)): value for key, value in written.items()}
    scale = key_name(keys.pop("scale", "linear"))
    if set(keys) not in ({"from", "to", "step"}, {"from", "to", "count"}) or scale not in (
        "linear",
        "log",
    ):
        raise ValueError(f"write a range as {FORM}, and perhaps 'scale: log'")
    first, unit = split_number(str(keys["from"]))
    last = _in_unit(keys["to"], unit)
    if "step" in keys:
        step = _in_unit(keys["step"], unit)
        if scale == "log" or not step or (last - first) / step < 0:
            raise ValueError(
                "the step must lead from 'from' to 'to'. For 'scale: log', give a count"
            )
        count = int((last - first) / step + Decimal("1e-9")) + 1
    else:
        count = units.whole_number(keys["count"])
        if count < 2 or (scale == "log" and min(first, last) <= 0):
            raise ValueError("the count must be at least 2, and a log scale must lie above zero")
        step = (last - first) / (count - 1)
    if count > limits.SWEEP_POINTS:
        raise ValueError(limits.too_many("points", count, limits.SWEEP_POINTS, "Take longer steps"))
    values = (
        first * (last / first) ** (Decimal(n) / (count - 1)) if scale == "log" else first + n * step
        for n in range(count)
    )
    return [f"{float(value):.12g} {unit}".strip() for value in values]


def _in_unit(written: Any, unit: str) -> Decimal:
    number, own = split_number(str(written))
    if own == unit or (own.lower() == "db" and unit.lower().startswith("db")):
        return number
    for kind in _KINDS if own and unit and "db" not in (own + unit).lower() else ():
        if kind.knows(own) and kind.knows(unit):
            return Decimal(f"{kind.convert(number, own) / kind.convert(Decimal(1), unit):.12g}")
    raise ValueError(f"give {quote(written)} in the same unit as 'from'")
