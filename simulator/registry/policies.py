"""Policies by name. A user's policy wins over a built-in one of the same name."""

import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from importlib import import_module
from typing import Any, TypeVar, overload

from simulator.errors import PolicyError, describe, quote, suggest

from .catalogue import BUILT_IN, BuiltIn
from .names import canonical

PolicyFunction = TypeVar("PolicyFunction", bound=Callable[..., Any])
ENTRY_POINTS = "mecsim.policies"
_PLUG_IN = BuiltIn("", own_routes=True, blind=True)
registered: dict[str, Callable[..., Any]] = {}


@overload
def register_policy(name: str) -> Callable[[PolicyFunction], PolicyFunction]: ...
@overload
def register_policy(name: str, function: PolicyFunction) -> PolicyFunction: ...
def register_policy(name: str, function: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """Give your algorithm a name, which a scenario can then list under `policies`.

    It is one of these:

    - A controller: a class whose `decide(state)` gives orders, such as `Send`.
    - A placer: a class whose `place(task, network)` returns an AP's number, "local" or "cloud".
    - A function from a `Problem` to an `Allocation`.

    Also works as a decorator. It takes the place of any built-in policy of that name.
    """
    if not isinstance(name, str) or not canonical(name):
        raise TypeError('give the policy a name: @register_policy("my-policy")')
    if function is None:
        return lambda decorated: register_policy(name, decorated)
    if not callable(function):
        raise TypeError(
            f"policy {quote(name)} must be a function from a Problem to a plan, or a class with a "
            f"decide or a place method. Give the class itself, not an instance"
        )
    registered[canonical(name)] = function
    return function


def _advertised() -> dict[str, Any]:
    return _advertised_on(tuple(sys.path))


@lru_cache(maxsize=1)
def _advertised_on(path: tuple[str, ...]) -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {canonical(point.name): point for point in entry_points(group=ENTRY_POINTS)}


def built_in(name: str) -> BuiltIn | None:
    """What a canonical name stands for, unless it is a user's policy."""
    if name in registered or name in _advertised():
        return None
    return BUILT_IN.get(name)


def family_of(function: Callable[..., Any], ours: BuiltIn | None) -> str:
    if ours:
        return ours.family
    kind = function.func if isinstance(function, partial) else function
    if isinstance(kind, type) and hasattr(kind, "place"):
        return "placer"
    return "controller" if isinstance(kind, type) and hasattr(kind, "decide") else "allocation"


def steps_by_epochs(name: str) -> bool:
    """Whether it plays an agent whose environment took an epoch for each step."""
    function = registered.get(name)
    return hasattr(getattr(function, "func", function), "steps_by_epochs")


def possible_families(name: str) -> tuple[str, ...]:
    """Without running any plug-in's code."""
    if ours := built_in(name):
        return (ours.family, ours.in_queues.family) if ours.in_queues else (ours.family,)
    if name in registered:
        return (family_of(registered[name], None),)
    return "allocation", "placer", "controller"


@dataclass(frozen=True)
class Policy:
    """What a name stood for when a study began."""

    name: str
    function: Callable[..., Any]
    built_in: BuiltIn | None

    @property
    def family(self) -> str:
        return family_of(self.function, self.built_in)

    @property
    def traits(self) -> BuiltIn:
        """What it declares. A user's policy has the defaults."""
        return self.built_in or _PLUG_IN


def known_name(name: object) -> str:
    """The policy's canonical name. Runs no plug-in code."""
    wanted = canonical(name)
    if wanted in BUILT_IN or wanted in registered or wanted in _advertised():
        return wanted
    hint = suggest(wanted, [*BUILT_IN, *registered, *_advertised()])
    raise ValueError(f"unknown policy {quote(name)}. {hint} Load your own with --plugin FILE")


@cache
def _imported(path: str) -> Callable[..., Any]:
    module, _, attribute = path.rpartition(".")
    return getattr(import_module(f"simulator.{module}"), attribute)


def built_in_function(name: str) -> Callable[..., Any]:
    return _imported(BUILT_IN[name].path)


def built_in_policy(name: str, in_queues: bool = False) -> Policy:
    """`in_queues` says that the network has a rule of which plans know nothing."""
    ours = (BUILT_IN[name].in_queues if in_queues else None) or BUILT_IN[name]
    return Policy(name, _imported(ours.path), ours)


def function_of(name: str) -> Callable[..., Any]:
    """The function behind a canonical name."""
    if built_in(name):
        return built_in_function(name)
    if name not in registered:
        try:
            registered[name] = _advertised()[name].load()
        except Exception as error:
            raise PolicyError(f"policy {quote(name)} failed to load: {describe(error)}") from error
    return registered[name]


def read_options(name: str, options: Mapping[str, Any], ours: BuiltIn | None) -> dict[str, Any]:
    """Check a built-in policy's options and their values, or a registered one's option names."""
    if not ours and name in registered:
        try:
            signature = inspect.signature(registered[name])
            family = family_of(registered[name], None)
            supplied = ("seed", "network") if family == "controller" else ("seed",)  # by a run
            seeded = {each: None for each in supplied if each in signature.parameters}
            problem = [None] if family == "allocation" else []
            signature.bind(*problem, **{**seeded, **options})
        except TypeError as error:
            raise ValueError(f"the options do not fit policy {quote(name)}: {error}") from None
    if not ours:
        return dict(options)
    readers = ours.options
    values = {}
    for key, value in options.items():
        if key not in readers:
            hint = suggest(key, readers) if readers else "It takes none."
            raise ValueError(f"policy '{name}' has no option {quote(key)}. {hint}")
        try:
            values[key] = readers[key](value)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return values
