"""Loading large files, and refusing those that are too large."""

import json
import math
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from simulator import ScenarioError
from simulator.scenario.loader import read_scenario

from .measure import Row, against_a_tenth, python, seconds

_PARSE_ONLY = (
    "import sys, xml.parsers.expat as x; p = x.ParserCreate(); "
    "p.StartElementHandler = lambda *_: None; p.ParseFile(open(sys.argv[1], 'rb'))"
)
_SUMO_DETAIL = ' angle="90.00" type="car" speed="13.89" pos="51.20" lane="E12_0" slope="0.00"'


def _write_fcd(path: Path, megabytes: float, detail: str) -> int:
    """200 vehicles drive at any time, each for 200 s. Returns the number of fixes."""
    step = 0
    with path.open("w") as file:
        file.write("<fcd-export>\n")
        while file.tell() < megabytes * 1e6:
            file.write(f'<timestep time="{step}.00">\n')
            for car in range(step, step + 200):
                x, y = 10 * (step - car), 900 * math.sin(car)
                file.write(f'<vehicle id="{car}" x="{x:.2f}" y="{y:.2f}"{detail}/>\n')
            file.write("</timestep>\n")
            step += 1
        file.write("</fcd-export>\n")
    return 200 * step


def _load(folder: Path, megabytes: float, detail: str) -> tuple[int, float, float, float]:
    """The fixes, the seconds and megabytes to load them all, and the seconds of a bare parse."""
    fixes = _write_fcd(folder / "fcd.xml", megabytes, detail)
    scenario = folder / "scenario.yaml"
    keys = "tasks: {size: 10 kbit}\nusers: {mobility: {file: fcd.xml}}"
    scenario.write_text(f"duration: {fixes // 200 - 1} s\n{keys}")
    time, memory = python("run.py", str(scenario), "--check", "--quiet")
    return fixes, time, memory, python("-c", _PARSE_ONLY, str(folder / "fcd.xml"))[0]


def sumo() -> Iterator[Row]:
    for name, detail in (("SUMO's usual attributes", _SUMO_DETAIL), ("positions only", "")):
        with tempfile.TemporaryDirectory() as folder:
            tenth = _load(Path(folder), 10, detail)[1]
            fixes, time, memory, parse = _load(Path(folder), 100, detail)
        yield Row(
            f"100 MB of SUMO FCD, {name}, {fixes:,} fixes",
            f"{time:.1f} s ({time / parse:.1f} times a bare parse), {memory:.0f} MB, "
            f"{time / tenth:.1f} times a tenth",
            "60 s, 1000 MB, 12 times",
            time < 60 and memory < 1000 and time <= 12 * tenth,
        )


def _fixes(rows: int, users: int) -> pd.DataFrame:
    step, user = np.divmod(np.arange(rows), users)
    time = pd.Timestamp("2025-03-04 09:00") + pd.to_timedelta(step, "s")
    lat, lon = 48.2 + 1e-5 * (step % 500), 16.37 + 1e-5 * (user % 900)
    return pd.DataFrame({"user": user, "time": time, "lat": lat, "lon": lon}).round(
        {"lat": 6, "lon": 6}
    )


def _as_gpx(fixes: pd.DataFrame, path: Path) -> None:
    point = '<trkpt lat="{2}" lon="{3}"><time>{1}</time></trkpt>\n'.format
    tracks = ("".join(point(*row) for row in own.to_numpy()) for _, own in fixes.groupby("user"))
    path.write_text(
        f"<gpx>{''.join(f'<trk><trkseg>{each}</trkseg></trk>' for each in tracks)}</gpx>"
    )


def _as_geojson(fixes: pd.DataFrame, path: Path) -> None:
    features = [
        {
            "type": "Feature",
            "properties": {"user": user, "time": str(time)},
            "geometry": {"type": "Point", "coordinates": [lon, lat]},
        }
        for user, time, lat, lon in fixes.to_numpy()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def _as_wkt(fixes: pd.DataFrame, path: Path) -> None:
    cells = "POINT (" + fixes["lon"].astype(str) + " " + fixes["lat"].astype(str) + ")"
    fixes[["user", "time"]].assign(geometry=cells).to_csv(path, index=False)


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    "CSV": lambda fixes, path: fixes.to_csv(path, index=False),
    "WKT": _as_wkt,
    "GPX": _as_gpx,
    "GeoJSON": _as_geojson,
    "Parquet": lambda fixes, path: fixes.to_parquet(path),
}


def formats() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        scenario, costs = Path(folder, "s.yaml"), {}
        scenario.write_text("tasks: {size: 1 kbit}\nusers: {mobility: {file: log}}")
        for name, write in _WRITERS.items():
            for rows in (50_000, 500_000):
                write(_fixes(rows, 200), Path(folder, "log"))
                costs[rows] = python("run.py", str(scenario), "--check", "--quiet")
            work = f"500,000 fixes as {name}"
            yield against_a_tenth(work, costs[500_000], costs[50_000], (12, 12))


def refusals() -> Iterator[Row]:
    def refused(users: dict[str, object]) -> None:
        try:
            read_scenario({"users": users}, {})
        except ScenarioError as error:
            if "past the limit" in str(error):
                return
        raise RuntimeError("it was not refused for its size")

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "crowd.csv")
        _fixes(3_000_000, 3_000_000).to_csv(file, index=False)
        peer = seconds(lambda: pd.read_csv(file))
        for what, keys in (("users", {"file": file}), ("movement", {"mobility": {"file": file}})):
            time = seconds(partial(refused, keys))  # type: ignore[arg-type]
            measured = f"{time:.1f} s, {time / peer:.1f} times pandas.read_csv"
            yield Row(f"Refusing 3,000,000 users, as a file of {what}", measured, "10 s", time < 10)
