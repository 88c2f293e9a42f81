"""Loading large movement files."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .measure import Row, python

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
