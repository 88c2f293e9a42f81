"""`write_report`: one self-contained page, and its figures as PDF and PNG."""

import base64
import contextlib
import io
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import yaml
from matplotlib.figure import Figure

from . import tables
from .figures import MAKERS
from .figures.style import RC, Plate
from .files import replacing
from .findings import alarms, cautions, findings
from .recheck import recheck
from .results import Results
from .verdict import CHECKS, Audit


def write_report(folder: str | os.PathLike[str]) -> Audit:
    """Make a result folder's report.html and figures/ again. Its tables are audited afresh."""
    outcome, results = recheck(folder)
    render(results, outcome, Path(folder))
    return outcome


def render(
    results: Results, outcome: Audit, folder: Path, mapper: Callable[..., Any] = map
) -> None:
    """`mapper` may draw the figures in other processes."""
    (folder / "figures").mkdir(exist_ok=True)
    figures = list(filter(None, mapper(partial(_draw, results, folder / "figures"), MAKERS)))
    page = _template("report.html").render(
        meta=results.meta,
        alarms=alarms(results),
        findings=findings(results),
        cautions=[*cautions(results), *results.meta["warnings"]],
        policies=tables.policy_table(results),
        comparisons=tables.comparison_table(results),
        baseline=tables.baseline_of(results),
        parts=tables.energy_table(results),
        causes=tables.cause_table(results),
        classes=tables.class_table(results),
        figures=figures,
        checks=CHECKS,
        audit=outcome,
        scenario=yaml.safe_dump(results.meta["scenario"], sort_keys=False, allow_unicode=True),
    )
    with replacing(folder / "report.html") as file:
        file.write(page.encode(errors="replace"))


def _template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    ).get_template(name)


def summary_html(results: Results) -> str:
    """For a notebook."""
    return _template("summary.html").render(
        alarms=alarms(results),
        policies=tables.policy_table(results),
        findings=[*findings(results), *cautions(results)],
    )


@contextlib.contextmanager
def _house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page still has the label
        yield


def draw_all(results: Results) -> dict[str, Figure]:
    with _house_style():
        return {plate.name: plate.figure for maker in MAKERS if (plate := maker(results))}


def _draw(
    results: Results, folder: Path, maker: Callable[[Results], Plate | None]
) -> dict[str, Any] | None:
    with _house_style():
        plate = maker(results)
        return _save(plate, folder) if plate else None


def _save(plate: Plate, folder: Path) -> dict[str, Any]:
    image = io.BytesIO()
    plate.figure.savefig(image, format="png", dpi=300)
    plate.figure.set_layout_engine(None)  # laying out is half the work, and is now done
    with replacing(folder / f"{plate.name}.png") as file:
        file.write(image.getvalue())
    with replacing(folder / f"{plate.name}.pdf") as file:
        plate.figure.savefig(file, format="pdf", dpi=300, metadata={"CreationDate": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return {"name": plate.name, "title": plate.title, "caption": plate.caption, "png": encoded}
