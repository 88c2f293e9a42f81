"""What a reader is told about its file. The scenario's sections have these attributes."""

import json
import re
from collections.abc import Mapping
from typing import ClassVar, Protocol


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
    interval: float | None
    moves: ClassVar[str]  # "user" or "AP"


class GainKeys(TimedKeys, Protocol):
    values: str | None
    labels: str | None
    variable: str | None


def advice(quantity: str, header: str, unit: str = "") -> str:
    """The key that says where a quantity is, as YAML that can be pasted."""
    if not re.fullmatch(r"\w[\w .()/-]*", header):
        header = json.dumps(header, ensure_ascii=False)
    where = f"{{name: {header}, unit: {unit}}}" if unit else header
    return f"'columns: {{{quantity}: {where}}}'"
