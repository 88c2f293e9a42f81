"""The `kernel` decorator: Numba compilation with a cache that cannot go stale.

Numba checks only the file a function is written in, so a caller keeps old machine code when a
callee or a constant elsewhere changes. Here each kernel's cache folder is named after all that
its code can reach.

This file and `linking.py` are the only ones that use Numba's private parts: here, the compiler
lock, the dispatcher, and the option `_nrt`. tests/test_libraries.py fails if they change.
"""

import contextlib
import gc
import hashlib
import inspect
import logging
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast, overload

import filelock
import numba
import numpy as np
import platformdirs
from numba import config
from numba.core import event, registry
from numba.core.compiler_lock import global_compiler_lock

from simulator.errors import RunError

from . import linking

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise RunError(
        "NUMBA_DISABLE_JIT is set, but mecsim's solvers run only when compiled. Unset it"
    )

Function = TypeVar("Function", bound=Callable[..., Any])


def _global_names(code: CodeType) -> set[str]:
    inner = (_global_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _describe(value: Any) -> bytes:
    """All that compiled code can learn from a global."""
    function = getattr(value, "py_func", value)
    if inspect.isfunction(function):
        return _digest(function).encode()
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.shape)).encode() + value.tobytes()
    if isinstance(value, ModuleType):
        ours = value.__name__.startswith("simulator.")
        return inspect.getsource(value).encode() if ours else value.__name__.encode()
    return repr(getattr(value, "_fields", value)).encode()


@cache
def _source(file: str) -> bytes:
    return Path(file).read_bytes()


@cache
def _digest(function: Any) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    digest.update(
        b"".join(map(_source, (__file__, linking.__file__, function.__code__.co_filename)))
    )
    for name in sorted(_global_names(function.__code__) & function.__globals__.keys()):
        if name != function.__name__:
            digest.update(_describe(function.__globals__[name]))
    return digest.hexdigest()[:16]


def _cache_folder() -> str:
    chosen = os.environ.get("MECSIM_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return os.path.join(chosen or platformdirs.user_cache_dir("mecsim", False), "kernels")


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the pause, the first time a kernel has to be compiled."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("simulator.") and not self.announced:
            self.announced = True
            logging.getLogger("mecsim").warning(
                "Compiling the parts of the solver that no earlier run has needed. Each part is "
                "compiled once."
            )

    def on_end(self, compilation: Any) -> None:
        pass


_CACHE_FOLDER = _cache_folder()
event.register("numba:compile", _Announcer())


@cache
def _cache_lock(process: int, name: str) -> filelock.BaseFileLock:
    """A kernel's, for one process, since a forked child must not share its parent's."""
    return filelock.FileLock(os.path.join(_CACHE_FOLDER, f"{name}.lock"), timeout=120)


def _hold_cache(stack: contextlib.ExitStack, name: str) -> None:
    try:
        stack.enter_context(_cache_lock(os.getpid(), name))
    except filelock.Timeout as error:
        logging.getLogger("mecsim").warning(
            "Waited in vain for another run to compile. If there is none, delete %s.",
            error.lock_file,
        )
    except (OSError, NotImplementedError):  # a file system without locks
        return


@cache
def _warn_of_cache(reason: str | None) -> None:
    logging.getLogger("mecsim").warning(
        "The compiled solver cannot be kept in %s: %s. So every run will compile it again. Make "
        "room there, or set MECSIM_CACHE_DIR to another folder.",
        _CACHE_FOLDER,
        reason,
    )


def is_cached(dispatcher: Any) -> bool:
    return any(Path(_CACHE_FOLDER, _digest(dispatcher.py_func)).rglob("*.nbi"))


class _Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    def compile(self, signature: Any) -> Any:
        """Processes that need one kernel together wait for the first, then load what it made."""
        with global_compiler_lock, contextlib.ExitStack() as stack:
            _hold_cache(stack, self.py_func.__name__)
            if not self.signatures:  # only now are all its globals defined
                self._cache_in_own_folder()
            if gc.isenabled():  # the compiler's many objects would be searched again and again
                gc.disable()
                stack.callback(gc.enable)
            compiled = len(self.signatures)
            try:
                return super().compile(signature)
            except OSError as error:
                if len(self.signatures) == compiled:
                    raise
                _warn_of_cache(error.strerror)  # only saving it failed
                return super().compile(signature)

    def _cache_in_own_folder(self) -> None:
        settings: Any = config
        # Numba reads the folder at this moment; other Numba users keep their own.
        previous = settings.CACHE_DIR
        settings.CACHE_DIR = os.path.join(_CACHE_FOLDER, _digest(self.py_func))
        try:
            os.makedirs(settings.CACHE_DIR, exist_ok=True)  # or Numba would cache it elsewhere
            self.enable_caching()
        except OSError as error:
            _warn_of_cache(error.strerror)
        finally:
            settings.CACHE_DIR = previous

    @property
    def _numba_type_(self) -> Any:
        """To another kernel, it is one more part."""
        return self.typingctx.resolve_value_type(self.py_func)


# Division by zero gives inf or NaN, as in NumPy.
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _flags(allocates: bool, inline: bool, reorder: bool) -> linking.SharedFlags:
    fastmath = {"reassoc", "contract"} if reorder else False
    options = {**_OPTIONS, "_nrt": allocates, "forceinline": inline, "fastmath": fastmath}
    return linking.SharedFlags.of(options)


@overload
def jitable(function: Function) -> Function: ...
@overload
def jitable(
    *, allocates: bool = ..., inline: bool = ..., reorder: bool = ...
) -> Callable[[Function], Function]: ...
def jitable(
    function: Any = None, *, allocates: bool = False, inline: bool = False, reorder: bool = False
) -> Any:
    """Compile `function` as part of the kernels that call it, which is quicker than a kernel.

    Unless it `allocates` or returns an array, it counts no references, which would cost much time.
    `inline` copies it into its callers, and `reorder` lets sums be added in any order.
    """
    if function is None:
        return partial(jitable, allocates=allocates, inline=inline, reorder=reorder)
    linking.link_into_callers(function, _flags(allocates, inline, reorder))
    return function


def kernel(function: Function) -> Function:
    """Compile `function` when Python first calls it, and keep the machine code."""
    jitable(allocates=True)(function)
    return cast(Function, _Kernel(function, targetoptions={**_OPTIONS, "nogil": True}))
