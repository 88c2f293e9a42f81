"""A trace's time column: seconds, or timestamps counted from the earliest."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np

from simulator import units
from simulator.arrays import Floats
from simulator.errors import quote
from simulator.numerals import split_number, tidy

from . import limits
from .columns import NumberReader
from .table import Table

_STAMP = re.compile(
    r"(?:(?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d{1,2})(?P=mark)(?P<c>\d{1,4})(?:T|,? |$))?"
    r"(?:(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,12}))?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_COMPACT = re.compile(
    r"^(199\d|20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    r"(?:[T _-]?([01]\d|2[0-3])(?:([0-5]\d)(?:([0-5]\d)(?:[.,]?(\d{1,6}))?)?)?Z?)?$",
    re.ASCII,
)
SHEET_DATES = 36526, 54789  # the years 2000 to 2049, as spreadsheets count days
_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)
_NAME_THE_FORMAT = "Say how to read it, as in time_format: '%d/%m/%Y %H:%M:%S'"
Reading = tuple[Decimal, tuple[bool, ...]]  # seconds, and the form that all rows must share


def read_times(
    table: Table, time_format: str | None, decimal: str | None, numeric: list[str]
) -> tuple[Table, Floats, NumberReader]:
    """The table as it was read, its times, and a reader for its other `numeric` columns."""
    table = _join_dates(table, time_format)
    if not time_format:
        _expand_compact(table)
    first = tidy(table.columns["time"].texts[0]).upper()
    stamped = time_format or ":" in first or (first and _STAMP.fullmatch(first))
    numbers = NumberReader(table, numeric if stamped else ["time", *numeric], decimal)
    times = read_timestamps(table, time_format) if stamped else read_seconds(table, numbers)
    return table, times, numbers


def _join_dates(table: Table, time_format: str | None) -> Table:
    """Put a separate column of dates before the times of day."""
    times, dates = table.columns["time"], table.columns.get("date")
    if dates is None or dates.header == times.header:
        return table.without("date")
    clock = _STAMP.fullmatch(tidy(times.texts[0]).upper())
    own_date = clock and clock["a"]
    day = _COMPACT.sub(r"\1-\2-\3", dates.texts[0])
    if time_format:
        joins = bool(re.search("%[dj]", time_format)) and not _fits(times.texts[0], time_format)
    else:
        joins = bool(clock and clock["hour"] and not own_date and _STAMP.fullmatch(day) and day)
    if joins:
        days = (
            dates.texts
            if time_format
            else [_COMPACT.sub(r"\1-\2-\3", each) for each in dates.texts]
        )
        times.texts[:] = map(" ".join, zip(days, times.texts, strict=True))
        return table
    if len(set(dates.texts)) > 1 and not own_date:
        table.warnings.append(
            f"{table.path}: {quote(dates.header)} changes from row to row, but only "
            f"{quote(times.header)} is read. If the times start again each day, write them as "
            "2024-03-04 09:00:00"
        )
    return table.without("date")


def _fits(text: str, time_format: str) -> bool:
    try:
        _formatted(text, time_format)
    except (ValueError, re.error):
        return False
    return True


def _expand_compact(table: Table) -> None:
    """Rewrite 20240304095958 as 2024-03-04 09:59:58, if every row has that form."""
    cells = table.columns["time"]
    if not all(map(_COMPACT.fullmatch, cells.texts)):
        return
    first = cells.texts[0]
    if len(first) <= 10 and not cells.unit:
        raise table.error(
            0,
            f"{quote(first)} is ambiguous: seconds, or a date without separators. Write "
            f"time_format: "
            f"'{'%Y%m%d%H'[: len(first) - 2]}', or 'columns: "
            f"{{time: {{name: {cells.header}, unit: s}}}}'",
        )
    if cells.unit:
        if len(first) > 10:
            doubt = f"{quote(first)} looks like a date and time, but was read in {cells.unit}"
            table.warnings.append(str(table.error(0, f"{doubt}. If it is one, remove the unit")))
        return
    for row, text in enumerate(cells.texts):
        parts = _COMPACT.fullmatch(text).groups("00")  # type: ignore[union-attr]
        cells.texts[row] = "{}-{}-{} {}:{}:{}.{}".format(*parts) + "Z" * text.endswith("Z")


def read_seconds(table: Table, numbers: NumberReader) -> Floats:
    times = numbers.read("time", units.TIME, 0, 1e20)
    cells = table.columns["time"]
    name_the_unit = f"Give the unit, as in 'columns: {{time: {{name: {cells.header}, unit: "
    bare = not cells.unit and cells.texts[0][-1].isdigit()
    if bare and SHEET_DATES[0] <= times.min() and times.max() <= SHEET_DATES[1]:
        either = f"{quote(cells.texts[0])} is ambiguous: seconds, or a spreadsheet's date in days"
        raise table.error(0, f"{either}. {name_the_unit}s}}}}', or 'unit: day'")
    if times.min() < limits.DURATION:
        return times
    # Unix time. Subtracting as decimals keeps the digits that a float this large would lose.
    if bare and times.min() > 1e11:
        fine = f"{quote(cells.texts[0])} looks like Unix time in a unit below seconds"
        raise table.error(0, f"{fine}. {name_the_unit}ms}}}}'")
    parts = [split_number(text, numbers.mark_for(text, units.TIME)) for text in cells.texts]
    scales = {
        unit: Decimal(repr(units.TIME.convert(Decimal(1), unit or cells.unit))) for _, unit in parts
    }
    return _from_earliest([number * scales[unit] for number, unit in parts])


def read_timestamps(table: Table, time_format: str | None) -> Floats:
    if time_format:
        return _read_all(table, lambda text: _formatted(text, time_format))
    readings, failure = [], ValueError()
    for day_first in (True, False):
        try:
            readings.append(_read_all(table, lambda text, order=day_first: _stamp(text, order)))  # type: ignore[misc]
        except ValueError as error:
            failure = error
    if not readings:
        raise failure
    for row in np.flatnonzero(readings[0] != readings[-1])[:1]:
        text = quote(table.columns["time"].texts[row])
        raise table.error(
            row, f"{text} is ambiguous: day or month may come first. {_NAME_THE_FORMAT}"
        )
    return readings[0]


def _read_all(table: Table, read: Callable[[str], Reading]) -> Floats:
    moments, forms = [], set()
    for row, text in enumerate(table.columns["time"].texts):
        try:
            moment, form = read(text)
        except (ValueError, OverflowError, re.error) as error:
            raise table.error(
                row, f"{quote(text)} is not a time: {error}. {_NAME_THE_FORMAT}"
            ) from None
        moments.append(moment)
        forms.add(form)
        if len(forms) > 1:
            raise table.error(
                row, "some times have a date or a zone and some do not. Write all alike"
            )
    if forms == {(False, False)} and max(moments) < 3600:  # a stopwatch, not a time of day
        return np.array(moments, float)
    if forms == {(False, False)} and max(moments) - min(moments) > 20 * 3600:
        raise table.error(0, "these times of day may cross midnight. Add their dates")
    return _from_earliest(moments)


def _from_earliest(moments: list[Decimal]) -> Floats:
    earliest = min(moments)
    return np.array([moment - earliest for moment in moments], float)


def _formatted(text: str, time_format: str) -> Reading:
    moment = datetime.strptime(text, time_format)
    span = moment.replace(tzinfo=moment.tzinfo or UTC) - _ORIGIN
    return span.days * 86400 + span.seconds + Decimal(span.microseconds) / 10**6, (True,)


def _stamp(text: str, day_first: bool) -> Reading:
    match = _STAMP.fullmatch(tidy(text).upper())
    if not text or not match:
        raise ValueError("the cell is empty" if not text else "its form is unknown")
    if not match["a"] and not match["second"] and not match["half"]:
        raise ValueError("it may be hours and minutes, or minutes and seconds")
    year, month, day = 1970, 1, 1
    if match["a"]:
        year, month, day = int(match["a"]), int(match["b"]), int(match["c"])
        if len(match["a"]) < 4:
            if len(match["c"]) < 4:
                raise ValueError("it has no four-digit year")
            year, month, day = (
                (day, month, year) if day_first or match["mark"] == "." else (day, year, month)
            )
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "PM")
    zone = re.sub("[:A-Z]", "", match["zone"] or "")
    offset = int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[3:] or 0) * 60) if zone else 0
    whole = (datetime(year, month, day, hour, minute, second, tzinfo=UTC) - _ORIGIN).total_seconds()
    seconds = int(whole) - offset + Decimal(f"0.{match['fraction'] or 0}")
    return seconds, (bool(match["a"]), bool(match["zone"]))
