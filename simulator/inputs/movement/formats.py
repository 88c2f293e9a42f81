"""Recognises a movement file by its content."""

import re
from dataclasses import replace
from pathlib import Path

from simulator.errors import ScenarioError
from simulator.inputs import limits
from simulator.inputs.formats.grid import Grid
from simulator.inputs.keys import MovementKeys
from simulator.inputs.tables.roles import NoHeader
from simulator.inputs.text import Text

from .bonnmotion import read_bonnmotion
from .fixes import Fixes
from .ns2 import NODE, read_ns2
from .sumo import read_sumo, read_sumo_csv
from .table import read_log_table

_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?\d+)?"
_GEOLIFE_ROW = re.compile(rf"(?:{_NUMBER} *, *){{5}}\d{{4}}-\d\d-\d\d *, *\d\d:\d\d:\d\d")
_GEOLIFE_HEADER = "latitude,longitude,zero,feet,days,date,time"
_WHOLE_PATH = re.compile(r"\[ ?\[ ?-?\d|LINESTRING", re.I)
_KNOWN_TABLES = {
    rf"{_NUMBER} {_NUMBER} [01] \d{{9,10}}": ("a cab trace", "latitude: 1, longitude: 2, time: 4"),
    rf"\d+,[-\d]+ [:\d]+,{_NUMBER},{_NUMBER}": (
        "T-Drive",
        "user: 1, time: 2, longitude: 3, latitude: 4",
    ),
    r"\w+[;,][-\d]+ [-+:.\d]+[;,]POINT.*": ("a log of WKT points", "user: 1, time: 2, point: 3"),
}


def read_fixes(path: Path, text: Text | Grid, keys: MovementKeys, quota: limits.Quota) -> Fixes:
    if isinstance(text, Grid):
        is_sumo = "timestep_time" in text.header
        return (read_sumo_csv if is_sumo else read_log_table)(path, text, keys, quota)
    content = text.content
    head = [" ".join(line.split()) for line in content[:200_000].split("\n")[:200]]
    rows = [line for line in head if line and not line.startswith("#")]
    if not rows:
        raise ScenarioError(f"{path}: the file is empty. Give it some fixes")
    if rows[0].startswith("<"):
        return read_sumo(path, content, keys, quota)
    if any(map(NODE.search, rows)):
        return read_ns2(path, content, keys, quota)
    if any("timestep_time" in row.lower() for row in rows[:20]):
        return read_sumo_csv(path, text, keys, quota)
    if rows[0].lower().startswith("geolife") or (
        len(head) > 6 and _GEOLIFE_ROW.fullmatch(head[6]) and "," not in head[5]
    ):
        body = "".join(content.split("\n", 6)[6:])
        headed = replace(text, content="\n" * 5 + f"{_GEOLIFE_HEADER}\n{body}")
        return replace(read_log_table(path, headed, keys, quota), reading="GeoLife")
    known = next(
        (each for form, each in _KNOWN_TABLES.items() if re.fullmatch(form, rows[0])), None
    )
    only_numbers = all(re.fullmatch(_NUMBER, word) for word in rows[0].split()[:30])
    if keys.format or (only_numbers and not (keys.mapping or known)):
        return read_bonnmotion(path, content, keys, quota)
    try:
        return read_log_table(path, text, keys, quota)
    except NoHeader:
        if known:
            cure = f"If it is, write 'columns: {{{known[1]}}}' beside the file's name"
            raise ScenarioError(
                f"{path}: this has no header, and looks like {known[0]}. {cure}"
            ) from None
        if any(map(_WHOLE_PATH.search, rows)):
            cure = "Give a row for each fix, with its user, time and position"
            raise ScenarioError(f"{path}: each row holds a whole path. {cure}") from None
        raise
