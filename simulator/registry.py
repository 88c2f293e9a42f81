"""Policies by name. Nothing here imports a solver, so scenarios are checked quickly."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from importlib import import_module
from typing import Any, TypeVar, overload

from .errors import PolicyError, describe, quote, suggest
from .numerals import split_number
from .units import ENERGY, FRACTION, whole_number

PolicyFunction = TypeVar("PolicyFunction", bound=Callable[..., Any])
ENTRY_POINTS = "mecsim.policies"
FAMILIES = ("allocation", "scheduler", "placer", "controller")
STARTS = ("equal", "random", "best")


def canonical(name: object) -> str:
    """`Best_Channel` and `best channel` both name `best-channel`."""
    return re.sub(r"[\s_–-]+", "-", str(name).strip().lower())


def _start(value: object) -> str:
    if canonical(value) not in STARTS:
        raise ValueError(f"{quote(value)} is not a start. {suggest(str(value), STARTS)}")
    return canonical(value)


def _relative(value: object) -> float:
    fraction = FRACTION.parse(value)
    if not 0 <= fraction < 1:
        raise ValueError("a relative tolerance must be at least 0 and below 1")
    return fraction


def _relative_or_energy(value: object) -> float | str:
    if not isinstance(value, str) or split_number(value)[1] in ("", "%"):
        return _relative(value)
    if ENERGY.parse(value) < 0:
        raise ValueError("a tolerance cannot be negative")
    return ENERGY.show(ENERGY.parse(value))


def _counter(least: int, most: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        if not least <= whole_number(value) <= most:
            raise ValueError(f"must be between {least} and {most:,}")
        return whole_number(value)

    return read


@dataclass(frozen=True)
class BuiltIn:
    """What a policy declares. Its family says what its name stands for.

    allocation  a function from a Problem to a plan
    scheduler   a function from a sweep point to a controller
    placer      a class with `place(task, network)`
    controller  a class with `decide(state)`
    """

    path: str  # module and name, within `simulator`
    options: Mapping[str, Callable[[object], Any]] = field(default_factory=dict)
    family: str = "allocation"
    network: str = ""  # the variant of the scenario's that it is planned and simulated in
    exact: bool = False  # whether no plan in that network is cheaper, so that it admits for itself
    certified: bool = False  # whether its lower bound is that of the optimum
    keeps_share: bool = False  # whether its Problems say what the devices can compute
    own_routes: bool = False  # whether it uses only each AP's own server
    blind: bool = False  # whether its plans leave no time for a downlink
    needs_devices: bool = False
    needs_cloud: bool = False
    warm_start: bool = False  # whether it takes the `last` plan
    prices_interference: bool = False  # whether it plans for that, as schedulers always do
    link_bytes: int = 130  # of memory, for each task under way and AP


_SEED, _TOLERANCE = {"seed": _counter(0, 2**64)}, {"tolerance": _relative}
_SCHEDULERS, _PLACERS = "control.scheduling.policies", "control.placers.baselines"
BUILT_IN = {
    "iterative": BuiltIn(
        "allocation.iterative.iterative",
        {
            "start": _start,
            "tolerance": _relative_or_energy,
            "max_rounds": _counter(0, 10**6),
            **_SEED,
        },
        link_bytes=400,
    ),
    "optimal": BuiltIn(
        "allocation.optimal.optimal",
        _TOLERANCE,
        exact=True,
        warm_start=True,
        prices_interference=True,
    ),
    "binary": BuiltIn("allocation.binary.binary", certified=True, prices_interference=True),
    "binary-optimal": BuiltIn(
        "allocation.binary.binary_optimal",
        {"max_nodes": _counter(1, 10**7)},
        prices_interference=True,
    ),
    "best-channel": BuiltIn("allocation.fixed_split.best_channel", own_routes=True),
    "fixed-spectrum": BuiltIn(
        "allocation.fixed_split.fixed_spectrum", network="band-each", own_routes=True
    ),
    "equal-share": BuiltIn("allocation.fixed_split.equal_share", own_routes=True, blind=True),
    "pooled": BuiltIn(
        "allocation.fixed_split.best_channel", network="pooled", own_routes=True, exact=True
    ),
    "scheduled": BuiltIn(
        "control.scheduling.controller.Scheduler",
        {"pieces": _counter(1, 256)},
        "scheduler",
        link_bytes=24,
    ),
    "scheduled-binary": BuiltIn(f"{_SCHEDULERS}.scheduled_binary", {}, "scheduler", link_bytes=24),
    "local": BuiltIn(f"{_SCHEDULERS}.LocalScheduler", {}, "scheduler", needs_devices=True),
    "partial": BuiltIn(
        "allocation.optimal.partial",
        _TOLERANCE,
        exact=True,
        keeps_share=True,
        needs_devices=True,
        prices_interference=True,
    ),
    "nearest": BuiltIn(f"{_PLACERS}.Nearest", {}, "placer"),
    "random": BuiltIn(f"{_PLACERS}.Random", _SEED, "placer"),
    "round-robin": BuiltIn(f"{_PLACERS}.RoundRobin", {}, "placer"),
    "fastest": BuiltIn(f"{_PLACERS}.Fastest", {}, "placer"),
    "cloud": BuiltIn(f"{_PLACERS}.Cloud", {}, "placer", needs_cloud=True),
    "least-loaded": BuiltIn(f"{_PLACERS}.LeastLoaded", {}, "placer"),
}
_PLUG_IN = BuiltIn("", own_routes=True, blind=True)
# Users' policies may take any other name, and then win over the built-in one.
RESERVED = tuple(BUILT_IN)[:8]
registered: dict[str, Callable[..., Any]] = {}
inputs: dict[str, Callable[..., Any]] = {}


@overload
def register_policy(name: str) -> Callable[[PolicyFunction], PolicyFunction]: ...
@overload
def register_policy(name: str, function: PolicyFunction) -> PolicyFunction: ...
def register_policy(name: str, function: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """Make a policy of a class with `decide(state)` or `place(task, network)`, or of a function
    of a Problem.

    Also works as a decorator.
    """
    if not isinstance(name, str) or not canonical(name):
        raise TypeError('give the policy a name: @register_policy("my-policy")')
    if canonical(name) in RESERVED:
        raise ValueError(f"{quote(name)} is a built-in policy. Choose another name")
    if function is None:
        return lambda decorated: register_policy(name, decorated)
    if not callable(function):
        raise TypeError(
            f"policy {quote(name)} must be a function from a Problem to a plan, or a class with a "
            f"decide or a place method. Give the class itself, not an instance"
        )
    registered[canonical(name)] = function
    return function


@overload
def register_input(name: str) -> Callable[[PolicyFunction], PolicyFunction]: ...
@overload
def register_input(name: str, function: PolicyFunction) -> PolicyFunction: ...
def register_input(name: str, function: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """Name a function from a NumPy Generator to a table, for a scenario's key `function`.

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


def _advertised() -> dict[str, Any]:
    return _advertised_on(tuple(sys.path))


@lru_cache(maxsize=1)
def _advertised_on(path: tuple[str, ...]) -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {canonical(point.name): point for point in entry_points(group=ENTRY_POINTS)}


def built_in(name: str) -> BuiltIn | None:
    """What a canonical name stands for, unless it is a user's policy."""
    if name not in RESERVED and (name in registered or name in _advertised()):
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
        return (ours.family,)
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
def built_in_function(name: str) -> Callable[..., Any]:
    module, _, attribute = BUILT_IN[name].path.rpartition(".")
    return getattr(import_module(f"simulator.{module}"), attribute)


def built_in_policy(name: str) -> Policy:
    return Policy(name, built_in_function(name), BUILT_IN[name])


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


def read_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Check a built-in policy's options and their values, or a registered one's option names."""
    if name in registered:
        try:
            signature = inspect.signature(registered[name])
            family = family_of(registered[name], None)
            supplied = ("seed", "network") if family == "controller" else ("seed",)  # by a run
            seeded = {each: None for each in supplied if each in signature.parameters}
            problem = [None] * (family == "allocation")
            signature.bind(*problem, **{**seeded, **options})
        except TypeError as error:
            raise ValueError(f"the options do not fit policy {quote(name)}: {error}") from None
    if not built_in(name):
        return dict(options)
    readers = BUILT_IN[name].options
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
