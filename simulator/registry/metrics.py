"""Users' metrics, by name. The table of built-in ones is slow to import, so it is put off."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple, TypeVar, overload

from simulator.errors import literal, quote

from .names import canonical

Function = TypeVar("Function", bound=Callable[..., Any])
DIRECTIONS = ("lower", "higher")
LONGEST = 60  # characters, of a name or a unit


class OwnMetric(NamedTuple):
    function: Callable[..., Any]
    unit: str
    better: str | None


metrics: dict[str, OwnMetric] = {}


@overload
def register_metric(
    name: str, *, unit: str = ..., better: str | None = ...
) -> Callable[[Function], Function]: ...
@overload
def register_metric(
    name: str, function: Function, *, unit: str = ..., better: str | None = ...
) -> Function: ...
def register_metric(
    name: str,
    function: Callable[..., Any] | None = None,
    *,
    unit: str = "",
    better: str | None = None,
) -> Callable[..., Any]:
    """Name a function that measures one policy on one drop. Also works as a decorator.

    A scenario uses it by that name, under `measure` or `metrics`.

    The function gets a run, with the DataFrames `run.tasks`, `run.links`, `run.series` and the
    other tables, and with `run.network`. It returns a number, which is averaged over the drops.
    Or it returns a total and a count, and the metric is the sum of the totals over the sum of
    the counts. NaN leaves a drop out.

    `better` is "lower" or "higher". Without it, no policy is called the best.
    """
    if not isinstance(name, str):
        raise TypeError('give the metric a name: @register_metric("utility")')
    if why := why_not_own(name):
        raise ValueError(why)
    if not _is_short_text(unit):
        raise ValueError(f"unit must be text of at most {LONGEST} characters, not {literal(unit)}")
    if better is not None and better not in DIRECTIONS:
        raise ValueError(f'better must be "lower" or "higher", not {literal(better)}')
    if function is None:
        return lambda decorated: register_metric(name, decorated, unit=unit, better=better)
    if not callable(function):
        raise TypeError(
            f"metric {quote(name)} must be a function of a run, not {literal(function)}. Give a "
            "unit by its name, as in unit='s'"
        )
    metrics[name] = OwnMetric(function, unit, better)
    return function


def metric_name(written: str) -> str:
    """It may be spelt as a policy's name may. A logged name must be exact."""
    from analysis.statistics.metrics import BUILT_IN

    alike = [name for name in (*BUILT_IN, *metrics) if canonical(name) == canonical(written)]
    return alike[0] if len(alike) == 1 else written


def why_not_own(name: str, other_columns: Collection[str] = ()) -> str | None:
    """Why a user's metric cannot have this name, or None if it can."""
    from analysis.statistics.metrics import BUILT_IN
    from analysis.statistics.summary import clash_of

    if not (name and _is_short_text(name) and name == name.strip()):
        return (
            f"a metric cannot be named {quote(name)}. Use from 1 to {LONGEST} printable "
            "characters, with no space at either end"
        )
    if canonical(name) in map(canonical, BUILT_IN):
        return f"{quote(name)} is a built-in metric. Choose another name for yours"
    ours = next((each.name for each in BUILT_IN.values() if each.column == name), None)
    if column := clash_of(name, other_columns):
        cure = f"For the built-in metric, write '{ours}'" if ours else "Choose another name"
        return (
            f"a metric {quote(name)} would need the column {quote(column)}, which is taken. {cure}"
        )
    return None


def _is_short_text(text: object) -> bool:
    return isinstance(text, str) and text.isprintable() and len(text) <= LONGEST
