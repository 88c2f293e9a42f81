"""Tells a data file's format by its content, and gives it as text or as a grid."""

import re
from itertools import islice
from pathlib import Path

from simulator.errors import ScenarioError
from simulator.inputs import limits
from simulator.inputs.given import Held
from simulator.inputs.keys import FileKeys
from simulator.inputs.text import Text, decoded, read_bytes

from . import foreign, markup
from .geojson import read_geojson
from .gpx import read_gpx
from .grid import Grid
from .parquet import PARQUET, read_parquet
from .workbook import ZIP, workbook_as_csv

_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{]|\x1e)')
_ROW_WITH_A_NUMBER = re.compile(r"^(?!#)[^\n\d]*\d", re.M)


def read_data(
    path: Path, keys: FileKeys, moving: bool = False, quota: limits.Quota = limits.no_quota
) -> Text | Grid:
    """A table, unless it is `moving`: then it may be any format of movement. `quota` is on rows."""
    if isinstance(path, Held) and isinstance(path.content, Grid):
        quota(path.content.length)
        return path.content
    raw, digest = read_bytes(path, limits.DATA_BYTES)
    if raw.startswith(ZIP):
        content, warnings = workbook_as_csv(path, raw, keys.sheet, quota)
        return Text(content, digest, kind="a workbook", warnings=warnings)
    if raw.startswith(PARQUET):
        grid = read_parquet(path, raw, digest)
        quota(grid.length)
        return grid
    if what := foreign.binary_named(raw):
        raise ScenarioError(f"{path}: this is {what}")
    text = decoded(path, raw, digest, keys.encoding or markup.declared_encoding(raw))
    del raw
    content = text.content
    root = markup.root_of(text.content)
    if root == "gpx":
        return read_gpx(path, text, moving, quota)
    if _JSON.match(content):
        return read_geojson(path, text, quota)
    if root and moving and (root == "fcd-export" or "<timestep" in content or "<!ENT" in content):
        return text
    if root and content.rstrip().endswith(">"):
        raise ScenarioError(f"{path}: this is {foreign.xml_named(root)}")
    if quota is not limits.no_quota:  # a title and a header are no rows of data
        rows = islice(_ROW_WITH_A_NUMBER.finditer(content), limits.USERS + 101)
        quota(sum(1 for _ in rows) - 100)
    return text
