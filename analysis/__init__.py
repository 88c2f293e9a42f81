"""Result tables in; audit, statistics, figures and report out. Imports nothing from `simulator`.

The names in `__all__` are the whole public interface.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .checks.recheck import audit
    from .pages.report import write_report
    from .results import Results, load
    from .store.tables import ResultError

# A user's own folder of this name, with no __init__.py, would otherwise be hidden by this package.
__path__ = extend_path(__path__, __name__)

__all__ = ["ResultError", "Results", "audit", "load", "write_report"]
_HOMES = {"audit": "checks.recheck", "write_report": "pages.report", "ResultError": "store.tables"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'results')}", __name__), name)
