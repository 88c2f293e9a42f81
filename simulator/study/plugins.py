"""Users' code: loading plug-in files, and carrying policies and metrics to other processes.

A plug-in file travels as source and runs again there, since its globals may hold what cannot be
pickled, such as an open log or a trained model. A function from a notebook has no file, so it
travels by cloudpickle.
"""

import atexit
import hashlib
import inspect
import io
import re
import sys
import tempfile
import threading
import types
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from simulator.errors import PolicyError, ScenarioError, describe
from simulator.registry.inputs import inputs
from simulator.registry.metrics import OwnMetric, metrics
from simulator.registry.policies import Policy, built_in, built_in_policy, function_of, registered

from .opened import Opened, watching

Functions = dict[str, Callable[..., Any]]
_LOADING = threading.RLock()


@dataclass
class Plugin:
    """A plug-in file as source text, with the modules beside it that it imports."""

    path: str
    source: str
    folder: Path
    helpers: dict[str, bytes] = field(default_factory=dict)  # by path from the plug-in's folder
    functions: Functions = field(default_factory=dict)
    metrics: dict[str, OwnMetric] = field(default_factory=dict)
    has_inputs: bool = False
    opened: Opened = field(default_factory=dict)  # the files that it read as it was loaded

    def run(self, folder: Path) -> None:
        name = "mecsim_plugin_" + hashlib.sha256(self.source.encode()).hexdigest()[:12]
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = self.path
        atexit.register(_close_down, module)
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        with _LOADING:
            before = dict(registered)
            inputs_before = dict(inputs)
            metrics_before = dict(metrics)
            exec(compile(self.source, self.path, "exec"), module.__dict__)
            self.functions = {
                key: value for key, value in registered.items() if before.get(key) is not value
            }
            self.metrics = {
                key: value for key, value in metrics.items() if metrics_before.get(key) is not value
            }
            self.has_inputs = inputs != inputs_before

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"functions": {}, "metrics": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        with _LOADING, tempfile.TemporaryDirectory() as scratch:
            # Where the real folder is at hand, its modules can read the files beside them.
            folder = self.folder if self._is_at_hand() else Path(scratch)
            for name, source in self.helpers.items():
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).write_bytes(source)
                # A long-lived worker may hold an earlier edit.
                sys.modules.pop(
                    name.removesuffix(".py").removesuffix("/__init__").replace("/", "."), None
                )
            sys.path.insert(0, str(folder))
            try:
                self.run(folder)
            finally:
                sys.path.remove(str(folder))

    def _is_at_hand(self) -> bool:
        try:
            return all(
                (self.folder / name).read_bytes() == source for name, source in self.helpers.items()
            )
        except OSError:
            return False


def _close_down(module: types.ModuleType) -> None:
    """Flush the files that a plug-in left open.

    Its globals outlive the module, in a cycle with its functions. Python would then finalise
    them in no set order, and a file's buffer can close before its text is written.
    """
    for value in list(vars(module).values()):
        if isinstance(value, io.IOBase) and not value.closed:
            value.flush()


def load_plugin(path: Path) -> Plugin:
    try:
        plugin = Plugin(str(path), decode_source(path.read_bytes()), path.resolve().parent)
        with watching() as plugin.opened:
            plugin.run(plugin.folder)
    except (Exception, SystemExit) as error:
        if not path.is_file():
            raise ScenarioError(f"{path}: no such plug-in file. Check the path") from None
        raise ScenarioError(
            f"{path}: the plug-in failed to load: {describe(error, str(path))}"
        ) from None
    if not (plugin.functions or plugin.metrics or plugin.has_inputs):
        raise ScenarioError(
            f'{path}: it registers no policy. Put @register_policy("name") above yours'
        )
    plugin.helpers = _imported_from(plugin.folder)
    return plugin


def _imported_from(folder: Path) -> dict[str, bytes]:
    helpers = {}
    for name, module in sorted(sys.modules.copy().items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        stem = name.replace(".", "/")
        if file and name.split(".")[0] not in ("simulator", "analysis", "mecsim"):
            for relative in (f"{stem}.py", f"{stem}/__init__.py"):
                if Path(file) == folder / relative:
                    helpers[relative] = Path(file).read_bytes()
    return helpers


class UsersCode:
    """The functions behind a study's policies and metrics. Pickling it takes their code along."""

    def __init__(
        self,
        policies: Iterable[str],
        named_metrics: Iterable[str],
        plugins: Iterable[Plugin] = (),
        in_queues: bool = False,
    ) -> None:
        self.plugins = list(plugins)
        self.in_queues = in_queues
        # Those that come from no plug-in file.
        self.policies = {
            name: function_of(name)
            for name in policies
            if not built_in(name) and not any(name in each.functions for each in self.plugins)
        }
        self.metrics = {
            name: metrics[name]
            for name in named_metrics
            if name in metrics and not any(name in each.metrics for each in self.plugins)
        }

    def policy(self, name: str) -> Policy:
        for functions in (self.policies, *(each.functions for each in reversed(self.plugins))):
            if name in functions:
                return Policy(name, functions[name], None)
        return built_in_policy(name, self.in_queues)

    def metric(self, name: str) -> OwnMetric | None:
        """None for one that is built in or logged."""
        tables = self.metrics, *(each.metrics for each in reversed(self.plugins))
        return next((table[name] for table in tables if name in table), None)

    def digests(self) -> dict[str, str]:
        """For each "policy NAME" and "metric NAME", one that changes when its code does."""
        sources: dict[str, bytes] = {}
        for plugin in self.plugins:
            source = b"\0".join([plugin.source.encode(), *plugin.helpers.values()])
            sources |= dict.fromkeys(_named(plugin.functions, plugin.metrics), source)
        for name, function in _named(self.policies, self.metrics).items():
            try:
                sources[name] = _source_of(function) + _plain_defaults(function).encode()
            except Exception as error:
                raise _unsendable(name, error) from None
        return {name: hashlib.sha256(source).hexdigest() for name, source in sources.items()}

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        functions = _named(self.policies, self.metrics)
        packages = set(filter(None, map(_package_of, functions.values())))
        try:
            for package in packages:
                cloudpickle.register_pickle_by_value(package)
            others = cloudpickle.dumps((self.policies, self.metrics))
            return {"plugins": self.plugins, "in_queues": self.in_queues, "others": others}
        except Exception as error:
            raise _unsendable(" or ".join(functions), error) from None
        finally:
            for package in packages:
                cloudpickle.unregister_pickle_by_value(package)

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        self.plugins, self.in_queues = state["plugins"], state["in_queues"]
        self.policies, self.metrics = cloudpickle.loads(state["others"])


def _named(policies: Functions, own_metrics: dict[str, OwnMetric]) -> Functions:
    named = {f"policy {name}": function for name, function in policies.items()}
    return named | {f"metric {name}": each.function for name, each in own_metrics.items()}


def _unsendable(name: str, error: Exception) -> PolicyError:
    return PolicyError(
        f"the {name} cannot be sent to workers, since it uses something that cannot be copied "
        f"({error}). Create that inside it, or use jobs=1, or use --plugin FILE"
    )


def _plain_defaults(function: Any) -> str:
    """Its default arguments, less any address in memory. They can differ for the same source."""
    return re.sub(r" at 0x\w+", "", str(inspect.signature(function)))


def _package_of(function: Any) -> types.ModuleType | None:
    name = (getattr(inspect.unwrap(function), "__module__", None) or "").split(".")[0]
    return None if name in ("simulator", "functools") else sys.modules.get(name)


def _source_of(function: Any) -> bytes:
    """Its package's source where that is on disk, or else the function itself."""
    file = Path(getattr(_package_of(function), "__file__", None) or "")
    if file.is_file() and not getattr(function, "__closure__", None):
        files = sorted(file.parent.rglob("*.py")) if file.name == "__init__.py" else [file]
        return b"\0".join(path.read_bytes() for path in files)
    import cloudpickle

    return cloudpickle.dumps(function)
