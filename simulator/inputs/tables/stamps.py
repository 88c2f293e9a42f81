"""One timestamp, as people write it."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from simulator.quantities.numerals import tidy

_STAMP = re.compile(
    r"(?:(?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d{1,2})(?P=mark)(?P<c>\d{1,4})(?:T|,? |$))?"
    r"(?:(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,12}))?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_DOTTED = re.compile(r"^(\d{4}[-/.]\d\d[-/.]\d\d)[_ T-](\d\d)[-_.:](\d\d)[-_.:](\d\d)")
_NAMED_MONTH = re.compile(
    r"(?:(?P<before>\d\d?)[ -])?(?P<month>[A-Z]{3})[A-Z.]*[ -]"
    r"(?(before)|(?P<after>\d\d?),? )(?P<year>\d{4})"
)
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
Reading = tuple[str, tuple[bool, ...]]  # ISO 8601, and the form that all rows must share


def _parts(text: str) -> re.Match[str] | None:
    text = _DOTTED.sub(r"\1 \2:\3:\4", tidy(text).upper())
    if (named := _NAMED_MONTH.match(text)) and named["month"] in _MONTHS:
        month = _MONTHS.index(named["month"]) + 1
        text = f"{named['year']}-{month}-{named['before'] or named['after']}{text[named.end() :]}"
    return _STAMP.fullmatch(text) if text else None


def has_date(text: str) -> bool:
    return bool((parts := _parts(text)) and parts["a"])


def has_clock(text: str) -> bool:
    return bool((parts := _parts(text)) and parts["hour"])


def is_day(text: str) -> bool:
    """A date with no time of day, which a workbook has as midnight."""
    return has_date(text) and not has_clock(text.removesuffix(" 00:00:00"))


def as_iso(text: str, day_first: bool) -> Reading:
    """Put the parts in ISO order. pandas would guess the order row by row, without a word."""
    match = _parts(text)
    if not match:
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
    zone = re.sub("[A-Z]+", "+00:00", match["zone"] or "")
    return f"{year}-{month:0>2}-{day:0>2}T{clock}{zone}", (bool(match["a"]), bool(match["zone"]))


def unix_time(text: str) -> Decimal:
    moment = datetime.fromisoformat(as_iso(text, True)[0])
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.fromtimestamp(0, UTC)
    return Decimal(since // timedelta(microseconds=1)) / 10**6
