"""What a controller's code hands over, as plain lists and numbers, or else a PolicyError."""

from collections.abc import Mapping
from itertools import islice
from operator import index
from typing import Any

from simulator.errors import PolicyError, literal
from simulator.numerics.arrays import NEARLY

SMALLEST = 1e-100  # the product of two smaller values could be 0


class NoOrderError(PolicyError):
    """What was given is not an order, so it cannot say where it was written."""


class EndlessError(NoOrderError):
    """The orders never stopped coming."""


def listed(given: Any, most: int) -> list[Any]:
    if isinstance(given, str | bytes | Mapping):
        raise no_order(given)
    try:
        each = iter(given)
    except TypeError:
        raise no_order(given) from None
    orders = list(islice(each, most + 1))
    if len(orders) > most:
        raise EndlessError(
            f"it gave over {most:,} orders at once, so it may never stop. state.waiting does not "
            "shrink as you give orders: loop over it with 'for', not 'while'"
        )
    return orders


def no_order(value: Any) -> PolicyError:
    cure = "Give Send, Compute, Drop, Change or Move"
    if isinstance(value, list):
        cure = "To yield the orders in a list, write 'yield from'"
    return NoOrderError(f"{literal(value)} is no order. {cure}")


def number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    try:
        if not isinstance(value, str | bytes | bool | complex) and not getattr(value, "ndim", 0):
            return float(value)
    except OverflowError:
        raise PolicyError(f"{name} is too large to compute with") from None
    except (TypeError, ValueError):
        pass
    raise PolicyError(f"{name} is {literal(value)}, but must be one number, in SI units")


def amount(name: str, given: Any, limit: float, least: float = 1.0) -> float:
    """Nearly the limit is the limit. A vanishing share of it is 0, unless it is over `least`."""
    value = number(name, given)
    near = NEARLY * limit if limit < float("inf") else 0.0
    if 0.0 < value < SMALLEST:
        raise PolicyError(f"{name} is {value:.3g}, which is too small to compute with. Give 0")
    if abs(value - limit) <= near:
        return limit
    return 0.0 if -near <= value <= min(near, least) else value


def not_negative(name: str, given: Any, usual: float = 0.0) -> float:
    """A vanishing share of what is `usual` is 0."""
    value = number(name, given)
    if abs(value) <= NEARLY * usual:
        return 0.0
    if not 0.0 <= value < float("inf"):
        raise PolicyError(f"{name} is {value:g}, but must be a finite number from 0")
    return value


def whole(name: str, value: Any, count: int) -> int:
    try:
        if 0 <= (chosen := index(value)) < count:
            return chosen
    except TypeError:
        pass
    cloud = ', or "cloud"' if name == "server" else ""
    raise PolicyError(
        f"{name} is {literal(value)}, but must be a whole number from 0 to {count - 1}{cloud}"
    )
