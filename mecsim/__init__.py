"""mecsim: a discrete-event simulator of multi-cell mobile edge computing.

    results = mecsim.simulate(mecsim.load_scenario("small_cell"))
    print(results)

To bring your own algorithm, start at `register_policy`. To solve one batch, see `allocate`.

These are the public names of the packages `simulator` and `analysis`. Each loads on first use.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import lazy_loader

_spec = find_spec("simulator")
if _spec and _spec.origin and Path(_spec.origin).parent.parent != Path(__file__).parent.parent:
    raise ImportError(f"{_spec.origin} hides mecsim's own package 'simulator'. Rename it")

import simulator  # noqa: E402
from simulator.errors import require_own_analysis, warn_of_hidden_modules  # noqa: E402

warn_of_hidden_modules()

# Its names are read without importing it, since a user's analysis.py may be in the way.
_ANALYSIS = str(Path(__file__).parent.parent / "analysis" / "__init__.py")
__all__ = [*simulator.__all__, *lazy_loader.attach_stub("analysis", _ANALYSIS)[2]]
__version__ = simulator.__version__


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in simulator.__all__:
        return globals().setdefault(name, getattr(simulator, name))  # `mecsim.Send` is read often
    require_own_analysis()
    return getattr(import_module("analysis"), name)


def __dir__() -> list[str]:
    return sorted(__all__)


# `gymnasium.make` only imports this package, which may have happened already: so register now.
if find_spec("gymnasium"):
    import gymnasium

    for _id, _class in {
        "Control-v0": "control:ControlEnv",
        "Offloading-v1": "environment:OffloadingEnv",
    }.items():
        if _id not in gymnasium.registry:
            gymnasium.register(_id, f"simulator.learning.{_class}")
