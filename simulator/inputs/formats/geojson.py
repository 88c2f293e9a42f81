"""GeoJSON points, with their properties as further columns."""

import json
import re
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError, quote
from simulator.inputs import limits
from simulator.inputs.tables import headers
from simulator.inputs.text import Text

from .foreign import json_named
from .rows import as_csv


def read_geojson(path: Path, text: Text, quota: limits.Quota) -> Text:
    quota(text.content.count('"Feature"'))
    features = _features(path, text.content)
    properties = [each.get("properties") or {} for each in features]
    if not all(isinstance(each, dict) for each in properties):
        raise ScenarioError(f"{path}: a feature's properties must be an object. Export it again")
    if any("id" in each for each in features):
        properties = [
            own | {"feature id": each.get("id")}
            for own, each in zip(properties, features, strict=True)
        ]
    # The geometry says where a point is, whatever its properties say.
    names = [
        name
        for name in {name: None for each in properties for name in each}
        if not any(headers.match(name, axis) for axis in headers.COORDINATES.values())
    ]
    rows: list[list[Any]] = [["longitude", "latitude", *names]]
    nowhere = []
    for number, (feature, own) in enumerate(zip(features, properties, strict=True), 1):
        found = _positions(path, number, feature.get("geometry"))
        rows += [[*position, *map(own.get, names)] for position in found] or [[]]
        if not found:
            nowhere.append(number)
    warnings = [
        f"{path}, feature {first}: {len(nowhere):,} feature(s) have no position, and are left "
        "out. This is the first"
        for first in nowhere[:1]
    ]
    entry = "feature" if len(rows) == len(features) + 1 else "point"
    return Text(as_csv(path, rows), text.digest, kind="GeoJSON", entry=entry, warnings=warnings)


def _features(path: Path, content: str) -> list[dict[str, Any]]:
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
    if data.get("crs") and not re.search("CRS84|4326", str(data["crs"])):
        cure = "Export it in WGS 84, as with 'ogr2ogr -t_srs EPSG:4326'"
        raise ScenarioError(f"{path}: its 'crs' is not longitude and latitude. {cure}")
    if not (features and isinstance(features, list) and all(type(f) is dict for f in features)):
        raise ScenarioError(f"{path}: it has no list of features. Add at least one point")
    return features


def _positions(path: Path, number: int, geometry: Any) -> list[list[Any]]:
    match geometry:
        case None | {"type": "Point", "coordinates": []}:
            return []
        case {"type": "Point", "coordinates": [x, y, *_]}:
            return [[x, y]]
        case {"type": "MultiPoint", "coordinates": [*several]}:
            parts = [{"type": "Point", "coordinates": each} for each in several]
            return [found for part in parts for found in _positions(path, number, part)]
    kind = quote(geometry.get("type") if isinstance(geometry, dict) else geometry)
    cure = "Export one point for each site, user or fix"
    raise ScenarioError(f"{path}, feature {number}: this {kind} is not one point. {cure}")
