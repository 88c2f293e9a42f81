"""SUMO's floating car data (FCD), read as a stream."""

import math
import re
from array import array
from pathlib import Path
from xml.parsers import expat

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.inputs.keys import TimedKeys

from .fixes import Fixes

BLOCK = 2**20
_IN_DEGREES = re.compile(r'<fcd-output\.geo value="true"')  # in the options that SUMO echoes


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path, self.now = path, math.nan
        self.users: dict[tuple[str, str], int] = {}
        self.values = array("d")  # user, time, x, y and line of each fix
        self.parser = parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.StartDoctypeDeclHandler = self._refuse_doctype

    def error(self, text: str) -> ScenarioError:
        return ScenarioError(f"{self.path}, line {self.parser.CurrentLineNumber}: {text}")

    def _refuse_doctype(self, *_: object) -> None:
        raise self.error("XML entities are never expanded. Remove this <!DOCTYPE>")

    def _element(self, tag: str, given: dict[str, str]) -> None:
        try:
            if tag == "timestep":
                self.now = _seconds(given["time"])
            elif tag in ("vehicle", "person") and not math.isnan(self.now):
                user = self.users.setdefault((tag, given["id"]), len(self.users))
                line = self.parser.CurrentLineNumber
                self.values.extend((user, self.now, float(given["x"]), float(given["y"]), line))
        except KeyError as missing:
            raise self.error(f"<{tag}> has no {missing}. Export it with --fcd-output") from None
        except ValueError:
            shown = " ".join(given.get(name, "") for name in ("time", "x", "y")).strip()
            raise self.error(f"{quote(shown)} should be plain numbers. Correct them") from None


def _seconds(text: str) -> float:
    """SUMO may also write days, hours, minutes and seconds."""
    parts = zip(reversed(text.split(":")), (1, 60, 3600, 86400), strict=False)
    seconds = sum(float(part) * size for part, size in parts)
    if not math.isfinite(seconds):
        raise ValueError(text)
    return seconds


def read_sumo(path: Path, content: str, keys: TimedKeys) -> Fixes:
    reader = _Reader(path)
    try:
        for first in range(content.index("<"), len(content), BLOCK):
            reader.parser.Parse(content[first : first + BLOCK], False)
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        why = expat.ErrorString(error.code)
        raise reader.error(f"this is not whole XML ({why}). Was it cut short?") from None
    if not reader.values:
        raise ScenarioError(
            f"{path}: no <timestep> holds a <vehicle> or a <person>. Give the file that SUMO "
            "writes with --fcd-output"
        )
    user, time, x, y, line = np.frombuffer(reader.values).reshape(-1, 5).T
    names = [
        f"person {name}" if tag == "person" and ("vehicle", name) in reader.users else name
        for tag, name in reader.users
    ]
    geographic = "latitude" in keys.mapping or bool(_IN_DEGREES.search(content[:20_000]))
    return Fixes(
        path,
        "SUMO FCD" + " in degrees" * geographic,
        names,
        user.astype(np.int64),
        time.copy(),
        np.column_stack((y, x) if geographic else (x, y)),
        line.astype(np.int64),
        geographic,
    )
