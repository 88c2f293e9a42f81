"""Users' functions that draw an input, by name."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

from simulator.errors import quote

from .names import canonical

Function = TypeVar("Function", bound=Callable[..., Any])
inputs: dict[str, Callable[..., Any]] = {}


@overload
def register_input(name: str) -> Callable[[Function], Function]: ...
@overload
def register_input(name: str, function: Function) -> Function: ...
def register_input(name: str, function: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """Name a function, so that a scenario file can use it under the key `function`.

    It gets a NumPy Generator, and returns a table of positions, tasks, movement, gains or harvest,
    or else a graph. A function for `flight.power` gets a speed instead, and returns watts.

    Also works as a decorator.
    """
    if not isinstance(name, str) or not canonical(name):
        raise TypeError('give the function a name: @register_input("my-traffic")')
    if function is None:
        return lambda decorated: register_input(name, decorated)
    if not callable(function):
        raise TypeError(f"input {quote(name)} must be a function from a Generator to a table")
    inputs[canonical(name)] = function
    return function
