"""mecsim: a discrete-event simulator of multi-cell mobile edge computing.

The names in `__all__` are the whole public interface. Each loads on first use.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

_spec = find_spec("simulator")
if _spec and _spec.origin and Path(_spec.origin).parent.parent != Path(__file__).parent.parent:
    raise ImportError(f"{_spec.origin} hides mecsim's own package 'simulator'. Rename it")

import simulator  # noqa: E402
from simulator.errors import require_own_analysis, warn_of_hidden_modules  # noqa: E402

warn_of_hidden_modules()

if TYPE_CHECKING:
    from analysis import ResultError, Results, audit, load, write_report
    from simulator import (
        Allocation,
        Change,
        Compute,
        Drop,
        Infeasible,
        PolicyError,
        Problem,
        Rules,
        ScenarioError,
        Send,
        agent_controller,
        agent_policy,
        allocate,
        complete,
        load_scenario,
        observation_slices,
        parallel_env,
        register_input,
        register_policy,
        simulate,
        start,
    )

__version__ = simulator.__version__
__all__ = [
    "Allocation",
    "Change",
    "Compute",
    "Drop",
    "Infeasible",
    "PolicyError",
    "Problem",
    "ResultError",
    "Results",
    "Rules",
    "ScenarioError",
    "Send",
    "agent_controller",
    "agent_policy",
    "allocate",
    "audit",
    "complete",
    "load",
    "load_scenario",
    "observation_slices",
    "parallel_env",
    "register_input",
    "register_policy",
    "simulate",
    "start",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in simulator.__all__:
        return getattr(simulator, name)
    require_own_analysis()
    return getattr(import_module("analysis"), name)


def __dir__() -> list[str]:
    return sorted(__all__)


# `gymnasium.make` only imports this package, which may have happened already: so register now.
if find_spec("gymnasium"):
    import gymnasium

    for _id, _class in {
        "Control-v0": "control:ControlEnv",
        "Offloading-v0": "environment:OffloadingEnvV0",
        "Offloading-v1": "environment:OffloadingEnv",
    }.items():
        if _id not in gymnasium.registry:
            gymnasium.register(_id, f"simulator.learning.{_class}")
