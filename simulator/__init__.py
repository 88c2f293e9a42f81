"""mecsim: a discrete-event simulator of multi-cell mobile edge computing.

The names in `__all__` are the whole public interface. They load on first use, so that the
command line starts without Numba or pandas.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .allocation.dispatch import allocate
    from .allocation.fixed_split import complete
    from .allocation.plan import Allocation
    from .allocation.problem import Problem
    from .control.controllers.orders import Change, Compute, Drop, Send
    from .errors import Infeasible, PolicyError, ScenarioError
    from .learning.agents import agent_policy, observation_slices
    from .learning.entry import parallel_env
    from .learning.rules import Rules, agent_controller
    from .registry import register_input, register_policy
    from .scenario.loader import load_scenario
    from .study.in_memory import simulate
    from .study.stepping import start

# A user's own folder of this name, with no __init__.py, would otherwise be hidden by this package.
__path__ = extend_path(__path__, __name__)

__version__ = "0.3.0"
__all__ = [
    "Allocation",
    "Change",
    "Compute",
    "Drop",
    "Infeasible",
    "PolicyError",
    "Problem",
    "Rules",
    "ScenarioError",
    "Send",
    "agent_controller",
    "agent_policy",
    "allocate",
    "complete",
    "load_scenario",
    "observation_slices",
    "parallel_env",
    "register_input",
    "register_policy",
    "simulate",
    "start",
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
    "Change": "control.controllers.orders",
    "Compute": "control.controllers.orders",
    "Drop": "control.controllers.orders",
    "Send": "control.controllers.orders",
    "Rules": "learning.rules",
    "agent_controller": "learning.rules",
    "parallel_env": "learning.entry",
    "register_input": "registry",
    "start": "study.stepping",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
