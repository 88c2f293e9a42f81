"""GeoJSON points, with their properties as further columns."""

import json
import re
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError, quote
from simulator.inputs import limits

from .foreign import JSON
from .rows import as_csv

_POSITION = re.compile("x|y|lat|latitude|lon|lng|long|longitude|easting|northing", re.I)


def geojson_as_csv(path: Path, content: str, quota: limits.Quota) -> str:
    quota(content.count('"Feature"'))
    features = _features(path, content)
    properties = [each.get("properties") or {} for each in features]
    if not all(isinstance(each, dict) for each in properties):
        raise ScenarioError(f"{path}: a feature's properties must be an object. Export it again")
    # The geometry says where a point is, whatever its properties say.
    names = [*{name: None for each in properties for name in each if not _POSITION.fullmatch(name)}]
    rows = (
        [*_position(path, number, feature), *map(own.get, names)]
        for number, (feature, own) in enumerate(zip(features, properties, strict=True), 1)
    )
    return as_csv(
        path, (row for part in ([["longitude", "latitude", *names]], rows) for row in part)
    )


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
    features = data.get("features") if kind == "FeatureCollection" else [data]
    if kind not in ("FeatureCollection", "Feature"):
        raise ScenarioError(f"{path}: this is {JSON}")
    if data.get("crs") and not re.search("CRS84|4326", str(data["crs"])):
        cure = "Export it in WGS 84, as with 'ogr2ogr -t_srs EPSG:4326'"
        raise ScenarioError(f"{path}: its 'crs' is not longitude and latitude. {cure}")
    if not (features and isinstance(features, list) and all(type(f) is dict for f in features)):
        raise ScenarioError(f"{path}: it has no list of features. Add at least one point")
    return features


def _position(path: Path, number: int, feature: dict[str, Any]) -> list[Any]:
    match feature.get("geometry"):
        case None:
            return [None, None]
        case {"type": "Point", "coordinates": [x, y, *_]}:
            return [x, y]
        case {"type": "MultiPoint", "coordinates": [[x, y, *_]]}:
            return [x, y]
        case other:
            kind = quote(other.get("type") if isinstance(other, dict) else other)
            cure = "Export one point for each site, user or fix"
            raise ScenarioError(f"{path}, feature {number}: this {kind} is not one point. {cure}")
