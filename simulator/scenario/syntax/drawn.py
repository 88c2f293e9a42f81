"""The key `function`: a user's own draw of a table, for each replication."""

import inspect
from collections.abc import Callable
from typing import Any

from simulator.errors import RunError, quote, suggest
from simulator.registry.inputs import inputs
from simulator.registry.names import canonical


class Drawn(str):
    """As text, it is the function's name."""

    function: Callable[..., Any] | None = None

    @classmethod
    def of(cls, value: Any) -> "Drawn":
        if isinstance(value, Drawn):
            return value
        if callable(value):
            drawn = cls(getattr(value, "__name__", type(value).__name__))
            drawn.function = value
            return drawn
        if canonical(value) not in inputs:
            hint = f"{suggest(str(value), inputs)} " if inputs else ""
            cure = "Name yours with register_input, and load its file with --plugin FILE"
            raise ValueError(f"no function is called {quote(value)}. {hint}{cure}")
        drawn = cls(canonical(value))
        drawn.function = inputs[drawn]
        return drawn

    def __call__(self, random: Any, **offered: Any) -> Any:
        """The function also gets those of the `offered` values that it names."""
        function = self.function or inputs[self]
        named = inspect.signature(function).parameters
        return function(random, **{name: ask() for name, ask in offered.items() if name in named})

    def __reduce__(self) -> Any:
        """A plug-in's function travels in its file, which registers it again."""
        import cloudpickle

        function = self.function
        if getattr(function, "__module__", "").startswith("mecsim_plugin_"):
            function = None
        try:
            return _restored, (str(self), cloudpickle.dumps(function))
        except Exception as error:
            cure = "Create that inside the function, or use jobs=1"
            text = f"it uses something that cannot be copied ({error}). {cure}"
            raise RunError(f"function {quote(self)} cannot be sent to workers: {text}") from None


def _restored(name: str, packed: bytes) -> Drawn:
    import cloudpickle

    drawn = Drawn(name)
    drawn.function = cloudpickle.loads(packed)
    return drawn
