"""How compiled functions call each other, so that each kernel is optimised only once.

Left alone, Numba optimises every function together with all that it calls, and makes machine code
of the lot. A function that lies four calls deep is so compiled five times. Here a callee is only
translated, and the kernel that Python calls links and optimises all its parts together.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from numba import types
from numba.core import codegen, compiler, registry
from numba.extending import lower_builtin, type_callable

_TARGET = registry.cpu_target


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A library that is neither optimised nor turned into machine code."""

    def __init__(self, name: str) -> None:
        super().__init__(_TARGET.target_context.codegen(), name)
        self.callees: list[_Part] = []  # at any depth, each after a part that calls it

    def add_linking_library(self, library: Any) -> None:
        if not isinstance(library, _Part):
            super().add_linking_library(library)
        elif library not in self.callees:
            self.callees.append(library)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class SharedFlags(compiler.Flags):  # type: ignore[misc]
    """For all parts with the same options. Numba looks up each operator under the present flags,
    and comparing them by value would take half the time that it spends on types."""

    __hash__ = object.__hash__

    @classmethod
    def of(cls, options: dict[str, Any]) -> "SharedFlags":
        flags = cls()
        _TARGET.options.parse_as_flags(flags, options)
        flags.no_compile = flags.no_cpython_wrapper = True
        return flags

    def copy(self) -> "SharedFlags":
        return self


def link_into_callers(function: Callable[..., Any], flags: SharedFlags) -> None:
    """Let compiled code call `function`, with its arguments by position."""

    @cache
    def translated(*arguments: Any) -> Any:
        contexts = _TARGET.typing_context, _TARGET.target_context
        part = _Part(function.__name__)
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, part)

    @wraps(function)  # Numba reads the parameters from it
    def signature_for(*arguments: Any) -> Any:
        return translated(*map(types.unliteral, arguments)).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated(*signature.args)
        context.add_linking_libs([result.library, *result.library.callees])
        return context.call_internal(builder, result.fndesc, signature, values)

    type_callable(function)(lambda _: signature_for)
    lower_builtin(function, types.VarArg(types.Any))(call)
