"""What a reader is told about its file. The scenario's sections have these attributes."""

from collections.abc import Mapping
from typing import Protocol


class Column(Protocol):
    name: str
    unit: str | None


class FileKeys(Protocol):
    file: str | None
    encoding: str | None
    decimal: str | None
    sheet: str | None
    axes: str | None

    @property
    def mapping(self) -> Mapping[str, Column | None]: ...


class TimedKeys(FileKeys, Protocol):
    time_format: str | None


class MovementKeys(TimedKeys, Protocol):
    start: str | None
    format: str | None
    presence: str | None


class GainKeys(TimedKeys, Protocol):
    values: str | None
    labels: str | None
    variable: str | None
