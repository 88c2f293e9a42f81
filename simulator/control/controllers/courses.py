"""From a `Move` to the engine's course. One that no AP could fly is refused."""

from simulator.engine.interface import Course
from simulator.errors import PolicyError
from simulator.numerics.arrays import NEARLY

from .context import RunContext
from .orders import Move
from .values import not_negative, number, whole


def course_of(order: Move, context: RunContext) -> Course:
    settings = context.point.settings
    flight, area = settings.access_points.flight, settings.area
    if not flight:
        raise PolicyError(
            "these APs cannot fly. Add 'access_points: {flight: {max_speed: 20 m/s}}'"
        )
    ap = whole("ap", order.ap, len(context.point.capacity))
    x = _within("x", order.x, area.origin[0], area.width)
    y = _within("y", order.y, area.origin[1], area.height)
    speed = flight.max_speed
    if order.speed is not None:
        speed = not_negative("speed", order.speed, flight.max_speed)
    if speed > flight.max_speed * (1.0 + NEARLY):
        raise PolicyError(
            f"speed is {speed:.6g} m/s, which is more than max_speed, {flight.max_speed:.6g} m/s"
        )
    if order.height is None:
        assert context.seen
        height = context.seen.live.positions()[0].item(ap, 2)
    else:
        height = not_negative("height", order.height, 1.0)
    return Course(ap, x, y, height, min(speed, flight.max_speed))


def _within(name: str, given: float, low: float, size: float) -> float:
    value = number(name, given)
    if not low - NEARLY * size <= value <= low + size + NEARLY * size:
        raise PolicyError(
            f"{name} is {value:.6g} m, which is outside the area: {low:.6g} to {low + size:.6g} m"
        )
    return min(max(value, low), low + size)
