"""A table's time column: seconds, or timestamps counted from the earliest.

Bare times of over a day draw a warning, since they may be milliseconds. In a CSV file or a
workbook, bare times that could all be a spreadsheet's dates need their unit: `s` or `day`.
"""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from simulator.errors import quote
from simulator.inputs import limits
from simulator.inputs.keys import advice
from simulator.numerics.arrays import Floats
from simulator.quantities import units
from simulator.quantities.numerals import split_number, tidy

from . import unread
from .columns import NumberReader
from .stamps import Reading, as_iso, has_clock, has_date, is_day
from .table import Table

_COMPACT = re.compile(
    r"^(199\d|20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    r"(?:[T _-]?([01]\d|2[0-3])(?:([0-5]\d)(?:([0-5]\d)(?:[.,]?(\d{1,6}))?)?)?Z?)?$",
    re.ASCII,
)
DAY = 86400
SHEET_DATES = 36526, 54789  # the years 2000 to 2049, as spreadsheets count days
_DAY_NUMBER = re.compile(r"\d{1,5}(\.0*)?", re.ASCII)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?", re.ASCII)
_ZONE = re.compile(r"(?:UTC|GMT) ?([+-])(\d\d?):?(\d\d)?", re.ASCII)


class Times(NamedTuple):
    seconds: Floats
    origin: Decimal = Decimal(0)  # the Unix time from which timestamps count; 0 if they are none
    certain: bool = True  # False if the origin depends on whether day or month comes first


def read_times(
    table: Table, time_format: str | None, decimal: str | None, numeric: list[str]
) -> tuple[Table, Times, NumberReader]:
    """The table as it was read, its times, and a reader for its other `numeric` columns."""
    if not time_format:
        _expand_compact(table)
    table = _with_days(table, time_format)
    first = table.columns["time"].texts[0]
    if "time" not in table.mapped:
        unread.refuse_bare_dates(table)
    unread.doubt_fractions(table)
    stamped = time_format or ":" in first or has_date(first) or has_clock(first)
    numbers = NumberReader(table, numeric if stamped else ["time", *numeric], decimal)
    times = read_timestamps(table, time_format) if stamped else read_seconds(table, numbers)
    if "date" in table.columns and not stamped:
        days = np.array(table.columns["date"].texts, float)
        times = Times(times.seconds + DAY * (days - days.min()))
    elif times.origin < limits.DURATION and "date" not in table.mapped:
        unread.doubt_days(table, times.seconds, bool(stamped))
    return table, times, numbers


def _with_days(table: Table, time_format: str | None) -> Table:
    """Keep a column of days only if the times lack them. Put it before times of day."""
    times = table.columns["time"]
    dates = table.columns.get("date")
    if dates is None:
        return table
    days = [text.removesuffix(" 00:00:00") for text in dates.texts]  # a workbook's dates
    if time_format:
        try:
            _formatted(f"{days[0]} {times.texts[0]}", time_format)
        except (ValueError, re.error):
            return table.without("date")
    elif has_clock(times.texts[0]):
        days = list(map(_as_date, days))
        if has_date(times.texts[0]) or not any(map(is_day, days)):
            return table.without("date")
    else:
        counted = dates.unit == "day" and all(map(_DAY_NUMBER.fullmatch, days))
        return table if counted and not has_date(times.texts[0]) else table.without("date")
    times.texts[:] = map(" ".join, zip(days, times.texts, strict=True))
    return table


def _as_date(text: str) -> str:
    """A day's number counts from 1970, unless it is a spreadsheet's, which counts from 1900."""
    if not _DAY_NUMBER.fullmatch(text := tidy(text)):
        return _COMPACT.sub(r"\1-\2-\3", text)
    start = date(1899, 12, 30) if float(text) >= SHEET_DATES[0] else date(1970, 1, 1)
    return str(start + timedelta(float(text)))


def _expand_compact(table: Table) -> None:
    """Rewrite 20240304095958 as 2024-03-04 09:59:58, if every row has that form and no unit."""
    cells = table.columns["time"]
    if cells.unit or not all(map(_COMPACT.fullmatch, cells.texts)):
        return
    first = cells.texts[0]
    if len(first) <= 10:
        raise table.error(
            0,
            f"{quote(first)} is ambiguous: seconds, or a date without separators. Write "
            f"time_format: '{'%Y%m%d%H'[: len(first) - 2]}', or "
            f"{advice('time', cells.header, 's')}",
        )
    for row, text in enumerate(cells.texts):
        parts = _COMPACT.fullmatch(text).groups("00")  # type: ignore[union-attr]
        zone = "Z" if text.endswith("Z") else ""
        cells.texts[row] = "{}-{}-{} {}:{}:{}.{}".format(*parts) + zone


def read_seconds(table: Table, numbers: NumberReader) -> Times:
    times = numbers.read("time", units.TIME, 0, 1e20)
    cells = table.columns["time"]
    bare = not cells.unit and cells.texts[0][-1].isdigit()
    if (
        bare
        and not cells.is_typed
        and SHEET_DATES[0] <= times.min()
        and times.max() <= SHEET_DATES[1]
    ):
        either = f"{quote(cells.texts[0])} is ambiguous: seconds, or a spreadsheet's date in days"
        raise table.error(0, f"{either}. Write {advice('time', cells.header, 's')}, or 'unit: day'")
    if times.min() < limits.DURATION:
        if bare and times.max() > DAY:
            table.warnings.append(
                f"{table.path}: its times are read as seconds, and reach {times.max() / DAY:,.3g} "
                f"days. If they are milliseconds, write {advice('time', cells.header, 'ms')}, and "
                "else 'unit: s'"
            )
        return Times(times)
    # Unix time. Subtracting as decimals keeps the digits that a float this large would lose.
    if bare and times.min() > 1e11:
        fine = f"{quote(cells.texts[0])} looks like Unix time in a unit below seconds"
        raise table.error(0, f"{fine}. Give the unit, as in {advice('time', cells.header, 'ms')}")
    parts = [split_number(text, numbers.mark_for(text, units.TIME)) for text in cells.texts]
    scales = {
        unit: Decimal(repr(units.TIME.convert(Decimal(1), unit or cells.unit))) for _, unit in parts
    }
    moments = [number * scales[unit] for number, unit in parts]
    earliest = min(moments)
    return Times(np.array([moment - earliest for moment in moments], float), earliest)


def read_timestamps(table: Table, time_format: str | None) -> Times:
    if time_format:
        return _counted(table, _rewritten(table, partial(_formatted, time_format=time_format)))
    texts = table.columns["time"].texts
    if all(map(_PLAIN_ISO.fullmatch, texts)):
        return _counted(table, texts)
    readings = []
    failure = ValueError()
    for day_first in (True, False):
        try:
            readings.append(
                _counted(table, _rewritten(table, partial(as_iso, day_first=day_first)))
            )
        except ValueError as error:
            failure = error
    if not readings:
        raise failure
    for row in np.flatnonzero(readings[0].seconds != readings[-1].seconds)[:1]:
        either = "is ambiguous: day or month may come first"
        raise table.error(row, f"{quote(texts[row])} {either}. {name_the_format(texts[row])}")
    times = readings[0]._replace(certain=readings[0].origin == readings[-1].origin)
    if has_date(texts[0]):
        return times
    if times.origin + Decimal(times.seconds.max()) < 3600:  # a stopwatch, not a time of day
        return Times(np.round(times.seconds + float(times.origin), 9))
    if times.seconds.max() > 20 * 3600:
        raise table.error(0, "these times of day may cross midnight. Add their dates")
    return times


def span_of(seconds: Floats) -> str:
    return f"{np.ptp(seconds):,.6g} s" if np.ptp(seconds) < 1e5 else f"{np.ptp(seconds):,.0f} s"


def name_the_format(text: str) -> str:
    form = "%m/%d/%Y %I:%M:%S %p" if text.upper().endswith("M") else "%d/%m/%Y %H:%M:%S"
    return f"Say how to read it, as in time_format: '{form}'"


def _not_a_time(table: Table, row: int, why: object) -> ValueError:
    text = table.columns["time"].texts[row]
    return table.error(row, f"{quote(text)} is not a time: {why}. {name_the_format(text)}")


def _rewritten(table: Table, rewrite: Callable[[str], Reading]) -> list[str]:
    stamps = []
    forms = set()
    for row, text in enumerate(table.columns["time"].texts):
        try:
            stamp, form = rewrite(text)
        except (ValueError, OverflowError, re.error) as error:
            raise _not_a_time(table, row, error) from None
        stamps.append(stamp)
        forms.add(form)
        if len(forms) > 1:
            mixed = "some times have a date or a zone and some do not. Write all alike"
            raise table.error(row, mixed)
    return stamps


def _counted(table: Table, stamps: list[str]) -> Times:
    """From ISO 8601 texts."""
    import pandas as pd

    zone = _ZONE.fullmatch(table.columns["time"].unit)
    if zone and not re.search("^1970-01-01|:.*[+-]", stamps[0]):  # it has a date, and no zone
        stamps = [f"{each}{zone[1]}{zone[2]:0>2}:{zone[3] or '00'}" for each in stamps]
    moments = pd.to_datetime(stamps, format="ISO8601", utc=True, errors="coerce")
    for row in np.flatnonzero(moments.isna() | (moments.year < 1700) | (moments.year > 2200))[:1]:
        raise _not_a_time(table, row, "there is no such date or time between 1700 and 2200")
    nanoseconds = moments.as_unit("ns").to_numpy("datetime64[ns]").astype(np.int64)
    earliest = int(nanoseconds.min())
    return Times((nanoseconds - earliest).astype(np.uint64) / 1e9, Decimal(earliest) / 10**9)


def _formatted(text: str, time_format: str) -> Reading:
    return datetime.strptime(text, time_format).isoformat(), ()
