"""GeoJSON points, with their properties as further columns."""

import json
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError, quote
from simulator.inputs import limits
from simulator.inputs.text import Text

from .foreign import MOVING_FEATURES, json_named
from .grid import Grid


def read_geojson(path: Path, text: Text, quota: limits.Quota) -> Grid:
    quota(text.content.count('"Feature"'))
    features, system = _features(path, text.content)
    properties = [each.get("properties") or {} for each in features]
    if not all(isinstance(each, dict) for each in properties):
        raise ScenarioError(f"{path}: a feature's properties must be an object. Export it again")
    if any("id" in each for each in features):
        properties = [
            own | {"feature id": each.get("id")}
            for own, each in zip(properties, features, strict=True)
        ]
    names = [*{name: None for each in properties for name in each}]
    rows: list[list[Any]] = []
    nowhere = []
    for number, (feature, own) in enumerate(zip(features, properties, strict=True), 1):
        found = _points(path, number, feature.get("geometry"))
        rows += [[point, *map(own.get, names)] for point in found] or [[]]
        if not found:
            nowhere.append(number)
    if len(nowhere) == len(features):
        moves = any("temporalGeometry" in each for each in features)
        what = MOVING_FEATURES if moves else "GeoJSON with no position. Export it with its points"
        raise ScenarioError(f"{path}: this is {what}")
    warnings = [
        f"{path}, feature {first}: {len(nowhere):,} feature(s) have no position, and are left "
        "out. This is the first"
        for first in nowhere[:1]
    ]
    entry = "feature" if len(rows) == len(features) else "point"
    header, systems = ["geometry", *names], {"geometry": system}
    return Grid(text.digest, "GeoJSON", entry, header, len(rows), rows.copy, (), systems, warnings)


def _features(path: Path, content: str) -> tuple[list[dict[str, Any]], Any]:
    """With their reference system."""
    try:
        data = json.loads(content)
    except (ValueError, RecursionError) as error:
        if getattr(error, "msg", "") == "Extra data":
            cure = "Convert it with pandas.read_json(FILE, lines=True).to_csv(NEW, index=False)"
            raise ScenarioError(f"{path}: this is JSON Lines. {cure}") from None
        line = getattr(error, "lineno", 1)
        raise ScenarioError(
            f"{path}, line {line}: this is not whole JSON. Was it cut short?"
        ) from None
    kind = data.get("type") if isinstance(data, dict) else None
    if kind == "FeatureCollection":
        features = data.get("features")
    elif kind == "Feature":
        features = [data]
    elif kind and "coordinates" in data:
        features = [{"geometry": data}]
    else:
        raise ScenarioError(f"{path}: this is {json_named(data)}")
    if not (features and isinstance(features, list) and all(type(f) is dict for f in features)):
        raise ScenarioError(f"{path}: it has no list of features. Add at least one point")
    match data.get("crs"):
        case {"properties": {"name": system} | {"code": system}}:
            return features, system
    return features, data.get("crs") or "OGC:CRS84"


def _points(path: Path, number: int, geometry: Any) -> list[str]:
    match geometry:
        case None | {"type": "Point", "coordinates": []}:
            return []
        case {"type": "Point", "coordinates": [x, y, *_]}:
            return [f"POINT ({x} {y})"]
        case {"type": "MultiPoint", "coordinates": [*several]}:
            parts = [{"type": "Point", "coordinates": each} for each in several]
            return [found for part in parts for found in _points(path, number, part)]
    kind = quote(geometry.get("type") if isinstance(geometry, dict) else geometry)
    cure = "Export one point for each site, user or fix"
    raise ScenarioError(f"{path}, feature {number}: this {kind} is not one point. {cure}")
