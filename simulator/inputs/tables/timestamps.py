"""A table's time column: seconds, or timestamps counted from the earliest."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from simulator import units
from simulator.arrays import Floats
from simulator.errors import quote
from simulator.inputs import limits
from simulator.numerals import split_number, tidy

from . import headers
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
DAY = 86400
SHEET_DATES = 36526, 54789  # the years 2000 to 2049, as spreadsheets count days
_DAY_NUMBER = re.compile(r"\d{1,5}(\.0*)?", re.ASCII)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?", re.ASCII)
_NAME_THE_FORMAT = "Say how to read it, as in time_format: '%d/%m/%Y %H:%M:%S'"
Reading = tuple[str, tuple[bool, ...]]  # ISO 8601, and the form that all rows must share


class Times(NamedTuple):
    seconds: Floats
    origin: Decimal = Decimal(0)  # the Unix time from which timestamps count; 0 if they are none
    certain: bool = True  # False if the origin depends on whether day or month comes first


def read_times(
    table: Table, time_format: str | None, decimal: str | None, numeric: list[str]
) -> tuple[Table, Times, NumberReader]:
    """The table as it was read, its times, and a reader for its other `numeric` columns."""
    table = _join_dates(table, time_format)
    if not time_format:
        _expand_compact(table)
    first = tidy(table.columns["time"].texts[0]).upper()
    stamped = time_format or ":" in first or (first and _STAMP.fullmatch(first))
    numbers = NumberReader(table, numeric if stamped else ["time", *numeric], decimal)
    times = read_timestamps(table, time_format) if stamped else read_seconds(table, numbers)
    if stamped and times.origin < limits.DURATION and "date" not in table.mapped:
        _refuse_unread_days(table)
    if "date" in table.columns and not stamped:  # `_join_dates` has made them days since the first
        times = Times(times.seconds + DAY * np.array(table.columns["date"].texts, float))
    return table, times, numbers


def _refuse_unread_days(table: Table) -> None:
    """For times that have no whole date."""
    for title, texts in table.unread().items():
        if headers.CALENDAR.search(title) and len(set(texts)) > 1:
            raise table.error(
                0,
                f"{quote(title)} changes from row to row, but is not read with the times. If it "
                f"counts the days, write 'columns: {{date: {title}}}'; if it does not matter, "
                "'columns: {date: none}'. Else write whole dates",
            )


def _join_dates(table: Table, time_format: str | None) -> Table:
    """Put a separate column of dates, or of days' numbers, before the times of day."""
    times, dates = table.columns["time"], table.columns.get("date")
    if dates is None or dates.header == times.header:
        return table.without("date")
    dates.texts[:] = [text.removesuffix(" 00:00:00") for text in dates.texts]  # a workbook's dates
    clock = _STAMP.fullmatch(tidy(times.texts[0]).upper())
    own_date = clock and clock["a"]
    days = dates.texts if time_format else list(map(_as_date, dates.texts))
    if time_format:
        joins = bool(re.search("%[dj]", time_format)) and not _fits(times.texts[0], time_format)
    else:
        joins = bool(clock and clock["hour"] and not own_date) and any(
            day and _STAMP.fullmatch(day) for day in days
        )
    if joins:
        times.texts[:] = map(" ".join, zip(days, times.texts, strict=True))
        return table
    if dates.unit == "day" and not clock and all(map(_DAY_NUMBER.fullmatch, dates.texts)):
        first = min(map(float, dates.texts))
        dates.texts[:] = [str(float(text) - first) for text in dates.texts]
        return table
    runs_on = any(re.match(r"\d{6}", text) for text in times.texts)  # past one day's seconds
    if len(set(dates.texts)) > 1 and not (own_date or runs_on or "%d" in (time_format or "")):
        raise table.error(
            0,
            f"{quote(dates.header)} changes from row to row, so {quote(times.header)} may start "
            "again each day, or run on. If it runs on, write 'columns: {date: none}'. If not, "
            f"number the days, and write 'columns: {{date: {{name: {dates.header}, unit: day}}}}'",
        )
    return table.without("date")


def _as_date(text: str) -> str:
    """A day's number counts from 1970, unless it is a spreadsheet's, which counts from 1900."""
    if not _DAY_NUMBER.fullmatch(text := tidy(text)):
        return _COMPACT.sub(r"\1-\2-\3", text)
    start = date(1899, 12, 30) if float(text) >= SHEET_DATES[0] else date(1970, 1, 1)
    return str(start + timedelta(float(text)))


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


def read_seconds(table: Table, numbers: NumberReader) -> Times:
    times = numbers.read("time", units.TIME, 0, 1e20)
    cells = table.columns["time"]
    name_the_unit = f"Give the unit, as in 'columns: {{time: {{name: {cells.header}, unit: "
    bare = not cells.unit and cells.texts[0][-1].isdigit()
    if bare and SHEET_DATES[0] <= times.min() and times.max() <= SHEET_DATES[1]:
        either = f"{quote(cells.texts[0])} is ambiguous: seconds, or a spreadsheet's date in days"
        raise table.error(0, f"{either}. {name_the_unit}s}}}}', or 'unit: day'")
    if times.min() < limits.DURATION:
        return Times(times)
    # Unix time. Subtracting as decimals keeps the digits that a float this large would lose.
    if bare and times.min() > 1e11:
        fine = f"{quote(cells.texts[0])} looks like Unix time in a unit below seconds"
        raise table.error(0, f"{fine}. {name_the_unit}ms}}}}'")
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
    readings, failure = [], ValueError()
    for day_first in (True, False):
        try:
            readings.append(_counted(table, _rewritten(table, partial(_iso, day_first=day_first))))
        except ValueError as error:
            failure = error
    if not readings:
        raise failure
    for row in np.flatnonzero(readings[0].seconds != readings[-1].seconds)[:1]:
        either = "is ambiguous: day or month may come first"
        raise table.error(row, f"{quote(texts[row])} {either}. {_NAME_THE_FORMAT}")
    times = readings[0]._replace(certain=readings[0].origin == readings[-1].origin)
    if _STAMP.fullmatch(tidy(texts[0]).upper())["a"]:  # type: ignore[index]
        return times
    if times.origin + Decimal(times.seconds.max()) < 3600:  # a stopwatch, not a time of day
        return Times(np.round(times.seconds + float(times.origin), 9))
    if times.seconds.max() > 20 * 3600:
        raise table.error(0, "these times of day may cross midnight. Add their dates")
    return times


def span_of(seconds: Floats) -> str:
    return f"{np.ptp(seconds):,.6g} s" if np.ptp(seconds) < 1e5 else f"{np.ptp(seconds):,.0f} s"


def moment_of(text: str) -> Decimal:
    """A timestamp that a scenario gives, year first, in Unix seconds."""
    if re.match(r"\d{1,2}[-/.]", text):
        raise ValueError("its year must come first")
    span = datetime.fromisoformat(_iso(text, True)[0])
    since = span.replace(tzinfo=span.tzinfo or UTC) - datetime.fromtimestamp(0, UTC)
    return Decimal(since // timedelta(microseconds=1)) / 10**6


def _not_a_time(table: Table, row: int, why: object) -> ValueError:
    text = quote(table.columns["time"].texts[row])
    return table.error(row, f"{text} is not a time: {why}. {_NAME_THE_FORMAT}")


def _rewritten(table: Table, rewrite: Callable[[str], Reading]) -> list[str]:
    stamps, forms = [], set()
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

    moments = pd.to_datetime(stamps, format="ISO8601", utc=True, errors="coerce")
    for row in np.flatnonzero(moments.isna() | (moments.year < 1700) | (moments.year > 2200))[:1]:
        raise _not_a_time(table, row, "there is no such date or time between 1700 and 2200")
    nanoseconds = moments.as_unit("ns").to_numpy("datetime64[ns]").astype(np.int64)
    earliest = int(nanoseconds.min())
    return Times((nanoseconds - earliest).astype(np.uint64) / 1e9, Decimal(earliest) / 10**9)


def _formatted(text: str, time_format: str) -> Reading:
    return datetime.strptime(text, time_format).isoformat(), ()


def _iso(text: str, day_first: bool) -> Reading:
    """Put the parts in ISO order. pandas would guess the order row by row, without a word."""
    match = _STAMP.fullmatch(tidy(text).upper())
    if not text or not match:
        raise ValueError("the cell is empty" if not text else "its form is unknown")
    if not match["a"] and not match["second"] and not match["half"]:
        raise ValueError("it may be hours and minutes, or minutes and seconds")
    year, month, day = match.group("a", "b", "c") if match["a"] else ("1970", "1", "1")
    if len(year) < 4:
        if len(day) < 4:
            raise ValueError("it has no four-digit year")
        day_first = day_first or match["mark"] == "."
        year, month, day = (day, month, year) if day_first else (day, year, month)
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "PM")
    clock = f"{hour:02}:{minute:02}:{second:02}.{(match['fraction'] or '0')[:9]}"
    zone = re.sub("[A-Z]", "", match["zone"] or "")
    return f"{year}-{month:0>2}-{day:0>2}T{clock}{zone}", (bool(match["a"]), bool(match["zone"]))
