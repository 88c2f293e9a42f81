"""Whether a study can have the metrics that it names."""

from simulator.errors import quote, suggest
from simulator.quantities.units import TIME
from simulator.registry.metrics import metrics, why_not_own
from simulator.scenario.point import Point
from simulator.scenario.schema import MetricChoice
from simulator.scenario.syntax.document import KeyPath

MOST_METRICS = 32


def unmeasurable(point: Point, may_log: bool) -> tuple[KeyPath, str] | None:
    """The key to blame, and why. `may_log` says whether some policy may be a controller."""
    settings = point.settings
    if settings.warmup >= settings.duration:
        duration = TIME.show(settings.duration)
        return ("warmup",), f"it leaves nothing to measure. Make it less than the run's {duration}"
    names = [each.name for each in settings.metrics]
    if len(set(names)) < len(names) or len(names) > MOST_METRICS:
        return ("metrics",), f"list each metric once, and at most the limit of {MOST_METRICS}"
    taken = set(point.swept)
    for each in settings.named_metrics:
        if why := _why_not(each, point, may_log, taken):
            return ("metrics" if each.name in names else "measure",), why
    return None


def _why_not(choice: MetricChoice, point: Point, may_log: bool, taken: set[str]) -> str | None:
    """It adds a user's columns to those that are `taken`."""
    from analysis.statistics.metrics import BUILT_IN, own_columns

    name = choice.name
    if name in BUILT_IN:
        if choice.unit or choice.better:
            return f"{name} is built in, so it has its own unit and direction. Give just its name"
        if BUILT_IN[name].needs == "hindsight_j" and not point.settings.hindsight:
            return f"{name} needs the hindsight bound. Add 'hindsight: true'"
        if name == "flight_j" and not point.settings.access_points.flight:
            return f"{name} needs APs that fly. Add 'access_points: {{flight: {{}}}}'"
        return None
    if why := why_not_own(name, taken):
        return why
    taken.update(own_columns(name))
    if name in metrics or may_log:
        return None
    hint = suggest(name, [*BUILT_IN, *metrics])
    return (
        f"unknown metric {quote(name)}. {hint} Load your own with --plugin FILE, or name what a "
        "controller logs"
    )
