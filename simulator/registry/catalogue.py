"""The built-in policies. Nothing here imports a solver, so scenarios are checked quickly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from simulator.errors import quote, suggest
from simulator.quantities.numerals import split_number
from simulator.quantities.units import ENERGY, FRACTION, whole_number

from .names import canonical

FAMILIES = ("allocation", "scheduler", "placer", "controller")
OBJECTIVES = ("energy", "latency", "cost")
STARTS = ("equal", "random", "best")


def _one_of(names: tuple[str, ...], what: str) -> Callable[[object], str]:
    def read(value: object) -> str:
        if canonical(value) not in names:
            raise ValueError(f"{quote(value)} is not {what}. {suggest(str(value), names)}")
        return canonical(value)

    return read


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
    in_queues: "BuiltIn | None" = None  # what stands for it where no plan can be made
    link_bytes: int = 130  # of memory, for each task under way and AP


_SEED, _TOLERANCE = {"seed": _counter(0, 2**64)}, {"tolerance": _relative}
_SCHEDULERS, _PLACERS = "control.scheduling.policies", "control.placers.baselines"
_SEARCHERS = "control.search.baselines"
_SEARCH = {"objective": _one_of(OBJECTIVES, "an objective"), "tries": _counter(1, 10**9)}
BUILT_IN = {
    "iterative": BuiltIn(
        "allocation.iterative.iterative",
        {
            "start": _one_of(STARTS, "a start"),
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
    "local": BuiltIn(
        f"{_SCHEDULERS}.LocalScheduler",
        {},
        "scheduler",
        needs_devices=True,
        in_queues=BuiltIn(f"{_SEARCHERS}.Local", {}, "controller", needs_devices=True),
    ),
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
    "greedy": BuiltIn(f"{_SEARCHERS}.Greedy", _SEARCH, "controller"),
    "best-response": BuiltIn(f"{_SEARCHERS}.BestResponse", _SEARCH, "controller"),
    "annealing": BuiltIn(f"{_SEARCHERS}.Annealing", _SEARCH, "controller"),
    "genetic": BuiltIn(f"{_SEARCHERS}.Genetic", _SEARCH, "controller"),
    "swarm": BuiltIn(f"{_SEARCHERS}.Swarm", _SEARCH, "controller"),
    "exhaustive": BuiltIn(f"{_SEARCHERS}.Exhaustive", _SEARCH, "controller"),
    "anywhere": BuiltIn(f"{_SEARCHERS}.Anywhere", _SEED, "controller"),
    "heft": BuiltIn("control.graphs.heft.Heft", {}, "controller"),
    "best-cut": BuiltIn("control.graphs.best_cut.BestCut", {}, "controller"),
}
