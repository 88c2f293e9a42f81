"""Quantities with units: one small table per kind."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral, Real

from simulator.errors import quote

from .numerals import split_number, tidy

_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12, "kilo": 3, "mega": 6, "giga": 9}


def _multiples(*names: str, times: int = 1) -> dict[str, Decimal]:
    """Kilo to tera of each name. Nobody means millihertz or millibits, so m is mega."""
    return {
        prefix + name: times * Decimal(10) ** power
        for prefix, power in _PREFIXES.items()
        for name in names
    }


def _table(*rows: tuple[str, str]) -> dict[str, Decimal]:
    return {name: Decimal(factor) for names, factor in rows for name in names.split()}


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of quantity. Values are held in its base unit."""

    noun: str
    example: str
    units: dict[str, Decimal]  # lower case and without spaces
    shown: tuple[str, ...] = ()  # units to print, smallest first
    cased: dict[str, Decimal] = field(default_factory=dict)  # where letter case decides
    decibels: dict[str, int] = field(default_factory=dict)  # unit -> dB above the base unit
    ambiguous: dict[str, str] = field(default_factory=dict)
    needs_unit: bool = False

    def parse(self, value: object, unit: str = "", decimal: str | None = None) -> float:
        """Read a number, or text such as '10 MHz'. `unit` applies to a bare number."""
        if isinstance(value, bool) or not isinstance(value, str | Real):
            raise ValueError(f"expected {self.noun}, such as {self.example}")
        try:
            text, mark = (value, decimal) if isinstance(value, str) else (str(value), ".")
            number, written_unit = split_number(text, mark)
        except ValueError as error:
            raise ValueError(f"{error}. Expected {self.noun}, such as {self.example}") from None
        result = self.convert(number, written_unit or unit)
        if not math.isfinite(result) or (number and not result):
            raise ValueError(f"{quote(value)} is out of range for {self.noun}")
        return result

    def convert(self, number: Decimal, unit: str) -> float:
        if not unit:
            if self.needs_unit:
                raise ValueError(f"{self.noun} needs its unit, such as {self.example}")
            return float(number)
        written = re.sub(r" per ", "/", tidy(unit), flags=re.I).replace(" ", "")
        written = re.sub(r"/(seconds?|sec)$", "/s", written, flags=re.I)
        spelling = written.lower().replace("μ", "u")
        if written in self.cased:
            return float(number * self.cased[written])
        if spelling in self.ambiguous:
            raise ValueError(f"{quote(unit)} is ambiguous: {self.ambiguous[spelling]}")
        if spelling in self.decibels:
            level = float(number + self.decibels[spelling])
            return 10 ** (level / 10) if abs(level) < 3000 else math.inf
        if spelling in self.units:
            return float(number * self.units[spelling])
        use = f"Use {_listing((*self.shown, *self._decibel_names()))}" if self.shown else "Drop it"
        raise ValueError(f"{quote(unit)} is not a unit of {self.noun}. {use}, as in {self.example}")

    def knows(self, unit: str) -> bool:
        try:
            self.convert(Decimal(1), unit)
        except ValueError:
            return unit.lower() in self.ambiguous
        return True

    def show(self, value: float) -> str:
        """Readable text that parses back to exactly `value`."""
        texts = []
        if value > 0:
            for unit in self._decibel_names():
                level = 10 * math.log10(value) - self.decibels[unit.lower()]
                texts.append(f"{level:.6g} {unit}")
        factors = [(self.convert(Decimal(1), unit), unit) for unit in self.shown]
        fitting = [pair for pair in factors if pair[0] <= abs(value)] or factors[:1]
        texts += [f"{value / factor:.12g} {unit}" for factor, unit in fitting[-1:] if value]
        texts.append(f"{value:.12g} {self.base_unit}".strip())
        exact = f"{value!r} {self.base_unit}".strip()
        return next((text for text in texts if self.parse(text) == value), exact)

    @property
    def base_unit(self) -> str:
        return next((unit for unit in self.shown if self.convert(Decimal(1), unit) == 1), "")

    def _decibel_names(self) -> list[str]:
        return [name.replace("db", "dB").replace("hz", "Hz") for name in self.decibels][:1]


def _listing(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} or {last}" if others else last


_BIT_OR_BYTE = "it may mean bits or bytes. Write {0}bit for bits or {0}B for bytes"
_BINARY = {"ki": 1024, "mi": 1024**2, "gi": 1024**3}
_WATTS = _table(("w watt watts", "1"), ("mw milliwatt milliwatts", "1e-3"), ("uw", "1e-6"))
_WATTS |= _table(("kw", "1e3"))

TIME = Kind(
    "a time",
    "0.5 s",
    _table(
        ("s sec secs second seconds", "1"),
        ("ms msec msecs millisecond milliseconds", "1e-3"),
        ("us usec microsecond microseconds", "1e-6"),
        ("ns nanosecond nanoseconds", "1e-9"),
        ("min mins minute minutes", "60"),
        ("h hr hrs hour hours", "3600"),
        ("day days", "86400"),
    ),
    ("ms", "s"),
)
LENGTH = Kind(
    "a distance",
    "200 m",
    _table(
        ("m metre metres meter meters", "1"),
        ("km kilometre kilometres kilometer kilometers", "1e3"),
        ("cm", "1e-2"),
        ("mm", "1e-3"),
        ("ft feet", "0.3048"),
        ("mi mile miles", "1609.344"),
    ),
    ("m", "km"),
)
FREQUENCY = Kind("a frequency", "10 MHz", _multiples("hz", "hertz"), ("Hz", "kHz", "MHz", "GHz"))
CPU_RATE = Kind(
    "a CPU rate", "25 GHz", _multiples("hz", "cycles/s", "cycle/s", "cps"), ("Hz", "MHz", "GHz")
)
DATA = Kind(
    "a data size",
    "1.5 Mbit",
    _multiples("bit", "bits")
    | _multiples("byte", "bytes", times=8)
    | {prefix + "bit": Decimal(size) for prefix, size in _BINARY.items()},
    ("bit", "kbit", "Mbit", "Gbit"),
    cased={
        prefix + letter: Decimal(size * bits)
        for prefix, size in (
            {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}
            | {prefix.title(): size for prefix, size in _BINARY.items()}
        ).items()
        for letter, bits in (("b", 1), ("B", 8))
    },
    ambiguous={prefix.lower() + "b": _BIT_OR_BYTE.format(prefix) for prefix in "MG"},
)
BIT_RATE = Kind(
    "a bit rate",
    "100 Mbit/s",
    {f"{name}/s": factor for name, factor in DATA.units.items()},
    ("bit/s", "kbit/s", "Mbit/s", "Gbit/s"),
    cased={name + per: factor for name, factor in DATA.cased.items() for per in ("/s", "ps")},
    ambiguous={name + per: why for name, why in DATA.ambiguous.items() for per in ("/s", "ps")},
)
POWER = Kind(
    "a power",
    "23 dBm or 200 mW",
    _WATTS,
    ("mW", "W"),
    decibels={"dbm": -30, "dbw": 0},
    needs_unit=True,
)
NOISE_DENSITY = Kind(
    "a noise density",
    "-174 dBm/Hz",
    {f"{name}/hz": factor for name, factor in _WATTS.items()},
    ("W/Hz",),
    decibels={"dbm/hz": -30, "dbw/hz": 0, "dbm/mhz": -90},
    needs_unit=True,
)
ENERGY = Kind(
    "an energy",
    "0.01 mJ",
    _table(("j joule joules", "1"), ("mj", "1e-3"), ("uj", "1e-6"), ("nj", "1e-9"))
    | _table(("kj", "1e3"), ("mwh", "3.6"), ("wh", "3600"), ("kwh", "3.6e6")),
    ("mJ", "J"),
    cased={"MJ": Decimal(10**6)},
    ambiguous={"mah": "it is a charge. Multiply it by the volts, and write mWh"},
    needs_unit=True,
)
POWER_RATIO = Kind("a power ratio", "6 dB", {}, decibels={"db": 0})
LEVEL = Kind("a level in dB", "3 dB", _table(("db", "1")), ("dB",))
SPEED = Kind(
    "a speed",
    "1.4 m/s",
    _table(("m/s mps", "1"), ("mph", "0.44704"))
    | dict.fromkeys(("km/h", "kmh", "kph", "km/hr"), 1 / Decimal("3.6")),
    ("m/s",),
)
RATE = Kind(
    "a rate",
    "2 /s",
    {
        f"{thing}/{time}": 1 / Decimal(seconds)
        for thing in ("", "task", "tasks")
        for time, seconds in {"s": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}.items()
    }
    | _table(("hz s^-1 persecond", "1")),
    ("/s",),
)
CYCLES = Kind("a number of cycles", "2e8", _multiples("cycle", "cycles"))
CYCLES_PER_BIT = Kind(
    "a number of cycles per bit",
    "1000",
    _table(("cycles/bit cycle/bit cycles", "1"), ("cycles/byte", "0.125")),
)
DELAY_WEIGHT = Kind(
    "a weight on delay",
    "10 mJ/s",
    {f"{name}/s": factor for name, factor in ENERGY.units.items()} | _WATTS,
    ("mJ/s", "J/s"),
)
KAPPA = Kind("a switched capacitance", "1e-27", {})
FRACTION = Kind("a fraction", "0.1 or 10%", _table(("%", "0.01")))
DEGREES = Kind("an angle in degrees", "-37.815", _table(("° deg degree degrees", "1")))


def whole_number(value: object, decimal: str | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str | float):
        number, rest = split_number(str(value), decimal)
        if not rest and number == number.to_integral_value() and abs(number) < 10**30:
            return int(number)
    raise ValueError(f"expected a whole number, not {quote(value)}")
