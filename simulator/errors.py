"""The errors a user can meet, and helpers that word them."""

import difflib
import sys
import traceback
import warnings
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import Any

BACKSLASH = "In double quotes a backslash starts an escape. Put a path in single quotes"


class ScenarioError(ValueError):
    """Bad input. The message names the file, the key or line, and the cure."""


class PolicyError(RuntimeError):
    """A policy raised an error, or gave a plan or an order that could never be carried out.

    The message names the policy, the limit that it broke, and the line of its code.
    """


class RunError(RuntimeError):
    """A study could not be carried out or stored."""


class Infeasible(Exception):  # noqa: N818
    """No plan serves every task.

    `resource` says what was short: "cpu", "cap" (a user would pass max_power), "power" (with no
    cap, it would overflow) or "link" (a task reaches no AP). A policy may raise it, to be asked
    again with fewer tasks. If it gives the (K, M) `split` that failed, admission looks there for
    the overload.
    """

    def __init__(self, message: str = "no plan fits", resource: str = "cpu", split: Any = None):
        super().__init__(message)
        self.resource = resource
        self.split = split
        self.power: Any = None  # of each link, if a finished plan passed a cap


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the closest choice, or all of them."""
    options = list(choices)
    close = difflib.get_close_matches(word.lower(), options, n=1, cutoff=0.6)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(options)}."


def quote(value: object) -> str:
    """Users' text for a message: quoted, printable and short."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def literal(value: object) -> str:
    """A value from users' code as Python writes it, but short."""
    try:
        text = repr(value)
    except ValueError:  # a whole number of thousands of digits
        return f"a huge {type(value).__name__}"
    text = " ".join(text.split())
    return text if len(text) <= 60 else text[:57] + "..."


def describe(error: BaseException, prefer_file: str = "") -> str:
    """An exception on one line, with the place it came from."""
    frames = [(frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    frames_to_name = [frame for frame in frames if frame[0].co_filename == prefer_file] or frames
    places = [place_in(*frame) for frame in frames_to_name[-1:]]
    return f"{type(error).__name__}: {error}{''.join(places)}"


def place_in(code: CodeType, line: int) -> str:
    """In brackets. A notebook's cell has no file that its author would know."""
    file = code.co_filename
    if file.startswith("<") or "ipykernel" in file:
        function = code.co_qualname.split(".<locals>.<")[0]  # not a comprehension within it
        return f" (in {function}, line {line} of its cell)"
    return f" ({file}, line {line})"


def place_of(function: Any) -> str:
    code = getattr(function, "__code__", None)
    return place_in(code, code.co_firstlineno) if code else ""


def require_own_analysis() -> None:
    """A user's analysis.py, in the working folder or beside the script, is found before ours."""
    loaded = sys.modules.get("analysis")
    ours = Path(__file__).parent.parent / "analysis"
    spec = loaded.__spec__ if loaded else find_spec("analysis")
    if spec and spec.origin and Path(spec.origin).resolve().parent != ours.resolve():
        raise ImportError(
            f"{spec.origin} hides mecsim's own package 'analysis'. Rename it, as my_analysis.py"
        )


def warn_of_hidden_modules() -> None:
    """A user's folder `analysis` or `simulator` joins our package, but our names come first."""
    for package in ("simulator", "analysis"):
        ours = Path(__file__).resolve().parent.parent / package
        theirs = Path(sys.path[0] if sys.path else "", package).resolve()
        if theirs.is_dir() and theirs != ours and not (theirs / "__init__.py").exists():
            taken = {path.stem for path in ours.iterdir()}
            for path in theirs.glob("*.py"):
                if path.stem in taken:
                    text = f"{path} is hidden by mecsim's own {package}.{path.stem}. Rename it"
                    warnings.warn(text, stacklevel=3)


def sentence(message: object) -> str:
    """With a full stop, unless it ends in a question or in a line of YAML to paste."""
    text = str(message).rstrip(".")
    return text if text.endswith("?") or "\ncrop: " in text else f"{text}."


def install_advice(extra: str) -> str:
    """In double quotes, which every shell understands."""
    return f'In the checkout, run: pip install ".[{extra}]"'
