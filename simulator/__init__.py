"""mecsim: a discrete-event simulator of multi-cell mobile edge computing.

The names in `__all__` are the whole public interface. They load on first use, so that the
command line starts without Numba or pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .allocation.dispatch import allocate
    from .allocation.fixed_split import complete
    from .allocation.plan import Allocation
    from .allocation.problem import Problem
    from .errors import Infeasible, PolicyError, ScenarioError
    from .learning.agents import agent_policy, observation_slices
    from .registry import register_policy
    from .scenario.loader import load_scenario
    from .study.in_memory import simulate

__version__ = "0.2.0"
__all__ = [
    "Allocation",
    "Infeasible",
    "PolicyError",
    "Problem",
    "ScenarioError",
    "agent_policy",
    "allocate",
    "complete",
    "load_scenario",
    "observation_slices",
    "register_policy",
    "simulate",
]

_HOMES = {
    "Allocation": "allocation.plan",
    "Infeasible": "errors",
    "PolicyError": "errors",
    "Problem": "allocation.problem",
    "ScenarioError": "errors",
    "agent_policy": "learning.agents",
    "allocate": "allocation.dispatch",
    "complete": "allocation.fixed_split",
    "load_scenario": "scenario.loader",
    "observation_slices": "learning.agents",
    "register_policy": "registry",
    "simulate": "study.in_memory",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
