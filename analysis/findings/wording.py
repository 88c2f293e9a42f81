"""Numbers and keys as a reader wants to see them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from os.path import commonprefix
from typing import Any

from analysis.statistics.metrics import SHARE, Metric

CAUSES = {
    "cpu": "the servers that the policy would use were too slow or too busy",
    "power_cap": "the power cap was too low",
    "power_overflow": "the band was too narrow for any power",
    "band": "the band was too narrow",
    "expired": "too little time was left at the first epoch",
    "outage": "an AP was down",
    "channel": "the channel was worse than planned",
    "underpowered": "the policy ordered too little power",
    "cycles": "they needed more cycles than declared",
    "declined": "the policy turned them away",
    "device": "the device could not compute them in time",
    "unreachable": "no AP was within reach",
    "user_queue": "they waited behind their user's earlier uploads",
    "battery": "their user's battery was empty",
    "slow_upload": "their upload took too long",
    "server_queue": "they waited in their server's queue",
    "backhaul": "the backhaul was too slow",
    "cloud_link": "the wire to the cloud was too slow",
    "downlink": "the downlink was too slow",
    "interference": "other cells' uploads were too loud, or theirs would have drowned others",
    "server_busy": "their server was still busy",
}
_CAUSES_BY_FAMILY = {
    "placer": {"unreachable": "the AP that the policy chose was out of reach"},
    "controller": {
        "expired": "some of their bits had no order by the deadline",
        "declined": "the controller dropped them",
        "channel": "they were sent to an AP that was out of reach",
        "user_queue": "their upload waited for power or band, or was paused",
        "server_queue": "they waited at their server, or were paused",
        "cpu": "their computing took too long",
    },
}
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
MISSING = "–"
BEYOND_MARK = "!"
PART_NAMES = ("Radiated", "Amplifier", "Circuit", "Local CPU", "Server")


def cause_in_words(meta: Mapping[str, Any], label: str, cause: str) -> str:
    family = next(each["family"] for each in meta["policies"] if each["label"] == label)
    return (CAUSES | _CAUSES_BY_FAMILY.get(family, {}))[cause]


def name_of(limits: Mapping[str, Any], side: str, number: int) -> str:
    """What the user's own file calls one of the `users` or `access_points`. It may be empty."""
    names = limits["names"].get(side)
    return names[number] if names else ""


def ap_called(limits: Mapping[str, Any], ap: int) -> str:
    name = name_of(limits, "access_points", ap)
    return f"{name} (AP {ap})" if name else f"AP {ap}"


def aps_called(limits: Mapping[str, Any], longest: int) -> list[str]:
    """Every AP, for a narrow column."""
    names = [name_of(limits, "access_points", ap) for ap in range(len(limits["capacity_hz"]))]
    short = shortened(names, longest)
    return [f"{short[ap]} (AP {ap})" if name else f"AP {ap}" for ap, name in enumerate(names)]


def user_called(limits: Mapping[str, Any], user: int) -> str:
    name = name_of(limits, "users", user)
    return f"{name} (user {user})" if name else f"user {user}"


def shortened(texts: Sequence[str], longest: int) -> list[str]:
    """Long texts lose their end, or else their middle, but those that differ go on differing.

    If nothing else helps, each begins with its place in `texts`, from 0.
    """
    distinct = list(dict.fromkeys(texts))
    half = longest // 2

    def cut(text: str, start: int) -> str:
        if len(text) <= longest:
            return text
        if not start:
            return text[: longest - 1] + "…"
        start = min(start, len(text) - half)
        more = "…" if start + half < len(text) else ""
        return f"{text[: longest - half - 2]}…{text[start : start + half]}{more}"

    alike = defaultdict(list)
    for text in distinct:
        alike[cut(text, 0)].append(text)
    short: dict[str, str] = {}
    for twins in alike.values():
        start = len(commonprefix(twins)) - 1 if len(twins) > 1 else 0
        short |= {text: cut(text, start) for text in twins}
    if len(set(short.values())) < len(distinct):
        return [f"{n}: {short[text]}" for n, text in enumerate(texts)]
    return [short[text] for text in texts]


def scale_for(value: float, unit: str) -> tuple[float, str]:
    """The SI multiple in which `value` reads best, and its symbol."""
    power = 3 * math.floor(math.log10(value) / 3 + 1e-4) if value > 0 else 0
    if power not in _PREFIXES or unit not in ("J", "W", "Hz", "bit", "bit/s", "J/s"):
        return 1.0, unit
    return 10.0**power, _PREFIXES[power] + unit


def _short_exponent(text: str) -> str:
    return text.replace("e+0", "e").replace("e+", "e")


def digits(value: float) -> str:
    """Three significant figures."""
    if math.isnan(value):
        return MISSING
    return (
        f"{value:,.0f}"
        if 99.95 <= value < 1e5
        else _short_exponent(f"{value:#.3g}")
        if value
        else "0"
    )


def has_width(low: float, high: float) -> bool:
    """Whether an interval is worth printing: it exists, and is more than rounding."""
    return high - low > 1e-9 * max(abs(high), abs(low))


def measured(metric: Metric, value: float, low: float = math.nan, high: float = math.nan) -> str:
    """In the form that suits its unit."""
    if not metric.source and metric.unit in _OUR_FORMS:
        return _OUR_FORMS[metric.unit](value, low, high)
    return quantity(metric.unit, value, low, high)


def estimate_of(metric: Metric, row: Any) -> list[str]:
    """Its value in a row of the summary, and the ends of its interval, each with its unit."""
    estimate = metric.read(row)
    if math.isnan(estimate.value) or (not metric.source and metric.unit in _OUR_FORMS):
        return [measured(metric, each) for each in estimate]
    numbers, unit = together(metric.unit, *estimate)
    return [f"{each} {unit}".rstrip() for each in numbers]


def quantity(
    unit: str, value: float, low: float = math.nan, high: float = math.nan, sign: str = "-"
) -> str:
    """Of any sign, size and unit. With `sign` "+", that too is written."""
    if math.isnan(value):
        return MISSING
    numbers, unit = together(unit, value, low, high, sign)
    between = " to " if low < 0 or sign == "+" or "e-" in numbers[1] else "–"
    span = f" ({numbers[1]}{between}{numbers[2]})" if has_width(low, high) else ""
    return f"{numbers[0]} {unit}".rstrip() + span


def together(
    unit: str, value: float, low: float, high: float, sign: str = "-"
) -> tuple[list[str], str]:
    """A value and its interval in one multiple of the unit, with enough digits to differ."""
    width = high - low if has_width(low, high) else 0.0
    size = max(abs(value), width)
    scale, unit = multiple_of(size, unit)
    if not size:
        return ["0", "0", "0"], unit
    power = math.floor(math.log10(size / scale))
    figures = min(max(power - math.floor(math.log10(width / scale)) + 2, 3), 7) if width else 4
    form = f",.{max(figures - 1 - power, 0)}f" if -4 <= power < 7 else f".{figures - 1}e"
    return [format(each / scale, f"{sign}z{form}") for each in (value, low, high)], unit


def multiple_of(size: float, unit: str) -> tuple[float, str]:
    """As `scale_for`, and also for short times and for bits per anything."""
    if unit == "s" and 1e-9 <= size < 1:
        scale, joules = scale_for(size, "J")
        return scale, joules.replace("J", "s")
    if unit.startswith("bit/") and size >= 1:  # such as bit/J
        scale, bits = scale_for(size, "bit")
        return scale, bits + unit.removeprefix("bit")
    return scale_for(size, unit)


def more_or_less(ends: Sequence[str], low: float, high: float) -> str:
    """An interval of a difference, from the sizes of its two ends in words."""
    if not has_width(low, high):
        return ""
    span = f"{ends[0]} less to {ends[1]} more"
    if low >= 0:
        span = f"{ends[0]} to {ends[1]} more"
    elif high <= 0:
        span = f"{ends[1]} to {ends[0]} less"
    return f" (95% interval: {span})"


def interval_of_excess(ratio: float, low: float, high: float) -> str:
    """In the same form as `excess` gives the ratio."""
    if not has_width(low, high):
        return ""
    if excess(ratio).endswith("as much"):
        return " (95% interval: {} to {} times)".format(*factors(low, high))
    places = max(_places_of(ratio - 1), _places_of(high - low) - 1)
    ends = [f"{100 * abs(each - 1):,.{places}f}%" for each in (low, high)]
    return more_or_less(ends, low - 1, high - 1)


def _places_of(share: float) -> int:
    """The decimals that give it two figures, in percent."""
    return max(0, 1 - math.floor(math.log10(100 * abs(share))))


def energy(joules: float, low: float = math.nan, high: float = math.nan) -> str:
    if math.isnan(joules):
        return MISSING
    scale, unit = scale_for(joules, "J")
    span = f" ({digits(low / scale)}–{digits(high / scale)})" if has_width(low, high) else ""
    return f"{digits(joules / scale)} {unit}{span}"


def seconds(time: float, low: float = math.nan, high: float = math.nan) -> str:
    if math.isnan(time):
        return MISSING
    scale, unit = (1.0, "s") if time >= 0.9995 else (1e-3, "ms")
    span = f" ({digits(low / scale)}–{digits(high / scale)})" if has_width(low, high) else ""
    return f"{digits(time / scale)} {unit}{span}"


def amount(value: float, unit: str) -> str:
    if math.isinf(value):
        return "more than any radio has"
    scale, unit = scale_for(value, unit)
    return f"{value / scale:.4g} {unit}"


def plain(value: float) -> str:
    """A count that need not be whole."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(share: float, low: float = math.nan, high: float = math.nan) -> str:
    """Only all is 100%, and only none is 0%."""
    if math.isnan(share):
        return MISSING
    if 0 < 1 - share < 1e-10:
        return "almost 100%"
    span = "" if math.isnan(low) else f" ({percent(low)[:-1]}–{percent(high)[:-1]})"
    places = (
        0
        if share in (0, 1)
        else max(1, math.ceil(-math.log10(min(share, abs(1 - share)) * 100) - 1e-6))
    )
    return f"{100 * share:.{min(places, 8)}f}%{span}"


def factors(*ratios: float) -> list[str]:
    """Ratios that are read together, to one precision: enough to show how far they are from 1."""
    known = [ratio for ratio in ratios if not math.isnan(ratio)]
    if not all(0.1 <= ratio < 100 for ratio in known):
        return [digits(ratio) for ratio in ratios]
    furthest = max((abs(ratio - 1) for ratio in known), default=0.0)
    places = min(max(1 - math.floor(math.log10(furthest)), 2), 5) if furthest > 5e-6 else 2
    return [MISSING if math.isnan(ratio) else f"{ratio:.{places}f}" for ratio in ratios]


def factor(ratio: float, low: float = math.nan, high: float = math.nan) -> str:
    shown = factors(ratio, low, high)
    return shown[0] + (f" ({shown[1]}–{shown[2]})" if has_width(low, high) else "")


_OUR_FORMS = {SHARE: percent, "J": energy, "s": seconds, "": factor}  # by unit


def excess_over(ratio: float, other: str) -> str:
    """Such as '5% more than optimal', or '4 times as much as optimal'."""
    words = excess(ratio)
    return f"{words} {'as' if words.endswith('as much') else 'than'} {other}"


def excess(ratio: float) -> str:
    """A ratio as so much more or less."""
    if abs(ratio - 1) < 5e-6:
        return "exactly as much"
    if ratio < 0.05:
        return f"{ratio:.2g} times as much"
    if ratio >= 3:
        return f"{digits(ratio)} times as much"
    amount = f"{100 * abs(ratio - 1):.{_places_of(ratio - 1)}f}%"
    return f"{amount} {'more' if ratio > 1 else 'less'}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def swept_value(value: Any, unit: str) -> str:
    try:
        number = float(value)  # a column that also holds words has its numbers as text
    except ValueError:
        return str(value)
    if not unit:
        is_round = abs(number) >= 1e6 and float(f"{number:.4g}") == number
        return _short_exponent(f"{number:.4g}") if is_round else str(value).removesuffix(".0")
    scale, unit = scale_for(number, unit)
    return f"{number / scale:.6g} {unit}"


def point_name(meta: Mapping[str, Any], swept: Mapping[str, Any], in_words: bool = False) -> str:
    """With the scenario's own keys, or in words for a figure."""
    labels = meta["swept_keys"]
    return ", ".join(
        f"{labels[key]['words'] if in_words else key} = {swept_value(value, labels[key]['unit'])}"
        for key, value in swept.items()
    )
