"""Calling a user's code."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from simulator.errors import PolicyError, describe


def call(when: str, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    try:
        return function(*arguments, **options)
    except (Exception, SystemExit) as error:
        raise failure(when, function, error) from error


def failure(when: str, function: Callable[..., Any], error: BaseException) -> BaseException:
    """What to raise instead of an error that came out of the function."""
    if isinstance(error, MemoryError):
        return error
    function = function.func if isinstance(function, partial) else function
    body = function.__init__ if isinstance(function, type) else function  # type: ignore[misc]
    source = getattr(getattr(body, "__code__", None), "co_filename", "")
    if isinstance(error, PolicyError) and Path(source).is_relative_to(Path(__file__).parent.parent):
        return PolicyError(f"{when}: {error}")  # the policy is ours, so its line is no help
    return PolicyError(f"{when}: it raised {describe(error, source)}")


def instance_of(kind: Callable[..., Any], options: Mapping[str, Any], **offered: Any) -> Any:
    """It gets those of the `offered` arguments that it names."""
    named = inspect.signature(kind).parameters
    arguments = {name: value for name, value in offered.items() if name in named}
    return call("while it was being set up", kind, **{**arguments, **options})
