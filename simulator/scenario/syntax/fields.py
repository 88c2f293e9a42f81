"""Building blocks of the schema: how each kind of value is read, printed and described."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_serializer,
    model_validator,
)
from pydantic_core import core_schema

from simulator.errors import BACKSLASH, quote, suggest
from simulator.inputs.given import Given
from simulator.quantities.units import FRACTION, LENGTH, Kind, whole_number
from simulator.registry.names import canonical

from .distribution import FORMS, Distribution
from .document import key_name
from .drawn import Drawn

NUMBER_OR_TEXT = {"type": ["number", "string"]}
OFF = {"enum": ["none", "None", "off", "no", False, None]}


class KeyProblem(ValueError):  # noqa: N818
    """A problem that belongs to one key of the section being read."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def is_off(value: object) -> bool:
    words = ("none", "off", "no", "false", "null")
    return value is None or value is False or (isinstance(value, str) and canonical(value) in words)


@dataclass(frozen=True, eq=False)
class Reader:
    """Annotates a field with its reader, its printer and its JSON Schema."""

    read: Callable[[Any], Any]
    show: Callable[[Any], Any]
    schema: dict[str, Any]
    unit: str = ""  # of its values, once read

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        printer = core_schema.plain_serializer_function_ser_schema(self.show)
        return core_schema.no_info_plain_validator_function(self.read, serialization=printer)

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        return dict(self.schema)

    def or_off(self, meaning: Any = None) -> "Reader":
        return Reader(
            lambda value: meaning if is_off(value) else self.read(value),
            lambda value: (
                None if value is None else "none" if value == math.inf else self.show(value)
            ),
            {"anyOf": [self.schema, OFF]},
            self.unit,
        )

    def or_zero(self, zero: str = "0 W") -> "Reader":
        """A bare 0 needs no unit."""
        return Reader(
            lambda value: 0.0 if is_off(value) or str(value) in ("0", "0.0") else self.read(value),
            lambda value: self.show(value) if value else zero,
            NUMBER_OR_TEXT,
            self.unit,
        )

    def one_or_list(self) -> "Reader":
        return Reader(
            lambda value: tuple(map(self.read, value)) if is_list(value) else self.read(value),
            lambda value: list(map(self.show, value)) if is_list(value) else self.show(value),
            {"anyOf": [self.schema, {"type": "array", "items": self.schema}]},
            self.unit,
        )

    def or_random(self) -> "Reader":
        def read(value: Any) -> Distribution:
            if is_list(value) or (isinstance(value, dict) and len(value) != 1):
                raise ValueError("give one value, or one distribution such as {uniform: [a, b]}")
            form, values = (
                next(iter(value.items())) if isinstance(value, dict) else ("constant", value)
            )
            values = values if is_list(values) else [values]
            return Distribution(canonical(form).replace("-", ""), tuple(map(self.read, values)))

        forms = {name: self.one_or_list().schema | {"description": FORMS[name]} for name in FORMS}
        random = {"type": "object", "properties": forms, "additionalProperties": False}
        return Reader(
            read,
            lambda value: value.as_written(self.show),
            {"anyOf": [self.schema, random]},
            self.unit,
        )


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _unchanged(value: Any) -> Any:
    return value


def quantity(kind: Kind, least: float, most: float) -> Reader:
    def read(value: Any) -> float:
        number = kind.parse(value)
        if number <= 0 < least:
            raise ValueError(f"{quote(value)} must be above zero, such as {kind.example}")
        if not least <= number <= most:
            raise ValueError(
                f"{quote(value)} must be between {kind.show(least)} and {kind.show(most)}"
            )
        return number

    def show(value: float) -> Any:
        return (
            kind.show(value)
            if kind.shown or kind.decibels
            else int(value)
            if value.is_integer()
            else value
        )

    return Reader(
        read, show, {"type": "string"} if kind.needs_unit else NUMBER_OR_TEXT, kind.base_unit
    )


def whole(least: int, most: int) -> Reader:
    def read(value: Any) -> int:
        number = whole_number(value)
        if not least <= number <= most:
            raise ValueError(f"{quote(value)} must be at least {least}, and the limit is {most:,}")
        return number

    return Reader(read, _unchanged, {"type": "integer", "minimum": least, "maximum": most})


def one_of(*names: str) -> Reader:
    def read(value: Any) -> str:
        name = canonical(value).strip("“”‘’")
        if name not in names:
            raise ValueError(f"{quote(value)} is not known here. {suggest(name, names)}")
        return name

    return Reader(read, _unchanged, {"enum": list(names)})


def read_text(value: Any) -> str:
    if not isinstance(value, str | int | float) or not str(value).strip():
        raise ValueError("expected some text")
    if len(str(value)) > 1000 or re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", str(value)):
        raise ValueError(f"expected one line of at most 1,000 printable characters. {BACKSLASH}")
    return str(value).strip()


def _read_switch(value: Any) -> bool:
    if not is_off(value) and canonical(value) not in ("true", "yes", "on"):
        raise ValueError(f"expected true or false, not {quote(value)}")
    return not is_off(value)


def _read_pair(value: Any) -> tuple[float, float]:
    if not is_list(value) or len(value) != 2:
        raise ValueError("expected a position as [x, y], in metres and with decimal points")
    return _COORDINATE.read(value[0]), _COORDINATE.read(value[1])


def _read_efficiency(value: Any) -> float:
    share = FRACTION.parse(value)
    if not 1e-6 <= share <= 1:
        cure = f"For {share:g} percent, write {share / 100:g}" if 1 < share <= 100 else "Try 0.4"
        raise ValueError(f"{quote(value)} must be above 0 and at most 1. {cure}")
    return share


EFFICIENCY = Reader(_read_efficiency, _unchanged, NUMBER_OR_TEXT)
_COORDINATE = quantity(LENGTH, -1e8, 1e8)
TEXT = Reader(read_text, _unchanged, NUMBER_OR_TEXT)
FILE = Reader(
    lambda value: value if isinstance(value, Given) else read_text(value), str, NUMBER_OR_TEXT
)
FUNCTION = Reader(Drawn.of, str, {"type": "string"})
SWITCH = Reader(_read_switch, _unchanged, {"type": "boolean"})
PAIR = Reader(
    _read_pair, list, {"type": "array", "items": NUMBER_OR_TEXT, "minItems": 2, "maxItems": 2}
)


class Section(BaseModel):
    """A mapping of known keys. Defaults are written as a user would write them."""

    model_config = ConfigDict(frozen=True, validate_default=True, extra="forbid", defer_build=True)

    # The key that a bare word stands for, as in `fading: rayleigh`.
    shorthand: ClassVar[str | None] = None
    # The dotted key that a bare number in place of the section probably meant.
    bare_key: ClassVar[str] = ""
    # key -> (another key, its values under which the first applies)
    applies_when: ClassVar[dict[str, tuple[str, tuple[str, ...]]]] = {}

    @model_validator(mode="before")
    @classmethod
    def _know_the_keys(cls, data: Any) -> Any:
        if data is None:
            return {}
        if cls.shorthand and isinstance(data, str | int):
            return {cls.shorthand: data}
        if not isinstance(data, dict):
            keys = ", ".join(list(cls.model_fields)[:4])
            is_bare = cls.bare_key and str(data)[:1].isdigit()
            meant = f". Did you mean {cls.bare_key}={data}?" if is_bare else ""
            raise ValueError(f"expected 'key: value' pairs ({keys}, ...), not {quote(data)}{meant}")
        known = {}
        for key, value in data.items():
            name = key_name(key)
            if name in cls.model_fields or cls.model_config["extra"] == "allow":
                known[name if name in cls.model_fields else key] = value
            else:
                raise KeyProblem(str(key), f"unknown key. {cls._hint(name)}")
        for key, (selector, values) in cls.applies_when.items():
            implied = cls.model_fields[selector].default
            if key in known and selector not in known and implied not in values:
                raise KeyProblem(key, f"this needs '{selector}: {values[0]}' beside it")
        return known

    @classmethod
    def _hint(cls, name: str) -> str:
        if ":" in name:
            return "Put a space after the colon."
        if name[:1].isdigit():
            return "Inside { } a comma separates keys, so write decimals with a point."
        homes = [
            section.__name__
            for section in Section.__subclasses__()
            if name in section.model_fields and section.__name__ in _HOMES
        ]
        if homes:
            return f"It belongs {_HOMES[homes[0]]}."
        return suggest(name, cls.model_fields)

    def idle_keys(self) -> list[str]:
        """Keys that have no effect, given the others."""
        rules = self.applies_when.items()
        return [key for key, (selector, values) in rules if getattr(self, selector) not in values]

    def how_to_use(self, key: str) -> str:
        """What would give an idle key its effect."""
        if key not in self.applies_when:
            return ""
        selector, values = self.applies_when[key]
        return f". For it to count, set '{selector}: {values[0]}'"

    @model_serializer(mode="wrap")
    def _omit_what_is_unused(self, dump: Any) -> Any:
        idle = self.idle_keys()
        if getattr(self, "function", None):  # it stands in for the file
            idle.append("file")
        return {
            key: "none" if value is None and key in self.__class__.model_fields else value
            for key, value in dump(self).items()
            if key not in idle and not (value is None and key in _OPTIONAL)
        }


Switchable = BeforeValidator(lambda value: None if is_off(value) else value)


def key(default: Any, description: str) -> Any:
    return Field(default, description=description)


class Column(Section):
    shorthand: ClassVar = "name"
    name: Annotated[str, TEXT] = Field(description="Its header in the file, or its number.")
    unit: Annotated[str, TEXT] | None = key(
        None, "The unit of its bare numbers; for users, index or name."
    )


_OPTIONAL = {"name", "label", "file", "positions", "columns", "encoding", "decimal", "time_format"}
_OPTIONAL |= {"period", "rate", "count", "center", "radius", "unit", "sheet", "start", "values"}
_OPTIONAL |= {
    "probability",
    "function",
    "charge",
    "graph",
    "steps",
    "attributes",
    "operations",
    "constant",
}
_HOMES = {
    "Settings": "at the top level",
    "Radio": "under 'radio'",
    "Area": "under 'area'",
    "Device": "under 'users.device'",
}
