"""Ranges of values, and the keys that several sections have."""

from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from simulator.inputs import limits
from simulator.quantities import units
from simulator.scenario.syntax.document import key_name
from simulator.scenario.syntax.fields import (
    FILE,
    FUNCTION,
    PAIR,
    TEXT,
    Column,
    KeyProblem,
    Section,
    Switchable,
    is_list,
    is_off,
    key,
    one_of,
    quantity,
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
