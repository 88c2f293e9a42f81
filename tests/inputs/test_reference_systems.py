"""Two masts 500 m apart are so in every reference system, and in every format that names one."""

import json

import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from simulator.scenario.loader import read_scenario
from tests.support.closeness import approx
from tests.support.files import placed
from tests.support.runs import write

# On a parallel of WGS 84, a degree of longitude is this long.
LATITUDE = 40.75
_SINE = np.sin(np.radians(LATITUDE))
DEGREE = np.radians(6_378_137) * np.sqrt((1 - _SINE**2) / (1 - 0.00669437999 * _SINE**2))
SYSTEMS = {"degrees": 4326, "Web Mercator": 3857, "feet": 2263, "UTM": 32618, "equal area": 6933}


def masts(code):
    points = geopandas.points_from_xy([-73.98, -73.98 + 500 / DEGREE], [LATITUDE] * 2)
    return geopandas.GeoDataFrame({"name": ["a", "b"]}, geometry=points, crs=4326).to_crs(code)


def geojson(code):
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    return write("s.geojson", json.dumps(masts(code).__geo_interface__ | {"crs": crs}))


def geoparquet(code):
    masts(code).to_parquet("s.parquet")
    return "s.parquet"


def parquets_own_type(code):
    if int(pa.__version__.split(".")[0]) < 21:
        pytest.skip("this pyarrow cannot write the type GEOMETRY")

    class Geometry(pa.ExtensionType):
        def __arrow_ext_serialize__(self):
            return json.dumps({"crs": f"EPSG:{code}"}).encode()

        @classmethod
        def __arrow_ext_deserialize__(cls, storage, _):
            return cls(storage, "geoarrow.wkb")

    cells = pa.array(masts(code).geometry.to_wkb(), pa.binary())
    column = pa.ExtensionArray.from_storage(Geometry(pa.binary(), "geoarrow.wkb"), cells)
    pq.write_table(pa.table({"at": column}), "s.parquet", store_schema=False)
    return "s.parquet"


def ewkt(code):
    cells = (f"SRID={code};{each.wkt}" for each in masts(code).geometry)
    return write("s.csv", "\n".join(["at", *cells]))


def beside_its_own_x_and_y(code):
    table = masts(code)
    return table.assign(x=table.geometry.x, y=table.geometry.y)


def apart(first, second):
    return np.hypot(*(first - second))


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize(
    "form", [masts, beside_its_own_x_and_y, geojson, geoparquet, parquets_own_type, ewkt]
)
def test_distances_are_those_on_the_ground(form, system):
    scenario = placed(form(SYSTEMS[system]))
    # UTM is taken as the flat map that it is, whose scale is off by up to 0.04% here.
    tolerance = 4e-4 if system == "UTM" else 2e-6
    assert apart(*scenario.points[0].ap_positions) == approx(500, rel=tolerance)
    assert not scenario.warnings


@pytest.mark.parametrize("code", [4326, 32617, 2263])
@pytest.mark.parametrize("moves", [False, True])
def test_files_in_two_systems_share_one_map(code, moves):
    users = masts(code).assign(time=[0, 300]).drop(columns="name")
    keys = {"mobility": {"file": users}} if moves else {"file": users.drop(columns="time")}
    point = read_scenario({"access_points": {"file": masts(32618)}, "users": keys}, {}).points[0]
    assert apart(point.user_positions[0], point.ap_positions[0]) < 1e-3
    assert apart(point.user_positions[0], point.ap_positions[1]) == approx(500, rel=2e-6)


def test_plain_metres_go_with_a_flat_grid():
    sites = masts(32618)
    near = [[sites.geometry.x[0] + 30, sites.geometry.y[0] + 40]]
    point = read_scenario({"access_points": {"file": sites}, "users": {"positions": near}}, {})
    assert apart(point.points[0].user_positions[0], point.points[0].ap_positions[0]) == approx(50)


@pytest.mark.parametrize("code", SYSTEMS.values())
@pytest.mark.parametrize("in_degrees", [True, False])
def test_a_crop_is_in_degrees_or_in_the_files_own_coordinates(code, in_degrees):
    frame = masts(code)
    second = masts(4326 if in_degrees else code).geometry[1]
    center = [second.y, second.x] if in_degrees or code == 4326 else [second.x, second.y]
    keys = {"access_points": {"file": frame}, "crop": {"center": center, "radius": 100}}
    assert read_scenario(keys, {}).points[0].names["access_points"] == ["b"]


def test_columns_that_are_named_win_over_a_geometry():
    frame = masts(4326).assign(x=[10.0, 70.0], y=[20.0, 90.0])
    scenario = read_scenario(
        {"access_points": {"file": frame, "columns": {"x": "x", "y": "y"}}}, {}
    )
    assert scenario.points[0].ap_positions.tolist() == [[10, 20], [70, 90]]
