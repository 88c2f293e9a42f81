"""How compiled functions call each other, so that each kernel is optimised only once.

Left alone, Numba optimises every function together with all that it calls, and makes machine code
of the lot. A function that lies four calls deep is so compiled five times. Here a callee is only
translated, and the kernel that Python calls optimises all its parts together.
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

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def link_into_callers(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let compiled code call `function`, with its arguments by position."""

    @cache
    def translated(*arguments: Any) -> Any:
        flags = compiler.Flags()
        _TARGET.options.parse_as_flags(flags, options)
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = _TARGET.typing_context, _TARGET.target_context
        part = _Part(_TARGET.target_context.codegen(), function.__name__)
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, part)

    @wraps(function)  # Numba reads the parameters from it
    def signature_for(*arguments: Any) -> Any:
        return translated(*map(types.unliteral, arguments)).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated(*signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    type_callable(function)(lambda _: signature_for)
    lower_builtin(function, types.VarArg(types.Any))(call)
