"""`write_report`: one self-contained page, and its figures as PDF and PNG."""

import base64
import contextlib
import io
import json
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

from analysis.checks.recheck import recheck
from analysis.figures import MAKERS
from analysis.figures.fonts import families_for
from analysis.figures.style import RC, Chart
from analysis.findings import advice, alarms, cautions, headline
from analysis.findings.contest import MEASURES, leads_with_delay, measure_of
from analysis.findings.names import baseline_of, has_controllers, has_queues, has_wires
from analysis.findings.pairs import binary_pairs
from analysis.store.files import replacing
from analysis.store.tables import Tables
from analysis.store.verdict import CHECKS, Audit

from . import tables


def write_report(folder: str | os.PathLike[str]) -> Audit:
    """Make a result folder's report.html and figures/ again. Its tables are audited afresh."""
    outcome, results = recheck(folder)
    render(results, outcome, Path(folder))
    return outcome


def render(results: Tables, outcome: Audit, folder: Path, mapper: Callable[..., Any] = map) -> None:
    """`mapper` may draw the figures in other processes."""
    (folder / "figures").mkdir(exist_ok=True)
    figures = list(filter(None, mapper(partial(_draw, results, folder / "figures"), MAKERS)))
    leading = _leading(results, figures)
    page = template("report.html").render(
        meta=results.meta,
        alarms=alarms(results),
        headline=headline(results),
        winners=tables.winners_table(results),
        has_viewer=(folder / "view.html").exists(),
        asks_binary=bool(binary_pairs(results)),
        leading=leading,
        advice=advice(results),
        cautions=[*cautions(results), *results.meta["warnings"]],
        policies=tables.policy_table(results),
        delays=tables.delay_table(results),
        comparisons=tables.comparison_table(results),
        baseline=baseline_of(results),
        parts=tables.energy_table(results),
        routes=tables.route_table(results),
        causes=tables.cause_table(results),
        classes=tables.class_table(results),
        figures=[each for each in figures if each not in leading],
        checks=CHECKS,
        wired=has_wires(results),
        queued=has_queues(results) or has_controllers(results),
        audit=outcome,
        scenario=yaml.safe_dump(results.meta["scenario"], sort_keys=False, allow_unicode=True),
    )
    with replacing(folder / "report.html") as file:
        file.write(page.encode(errors="replace"))


def _leading(results: Tables, figures: list[Any]) -> list[Any]:
    """The figure behind the headline, and then those about energy, deadlines and a controller."""
    by_name = {figure["name"]: figure for figure in figures}
    energy = "median_energy", "mean_energy", "energy_by_drop"
    answer: tuple[str, ...] = ("trade_off", *energy)
    if leads_with_delay(results):
        answer = "energy_and_delay", "mean_latency", "latency"
    elif measure_of(results) == MEASURES["largest-share"]:
        answer = ("largest_share",)
    elif len(results.meta["points"]) == 1:
        answer = ("binary_or_parallel",)
    late = (results.summary["compliance"] < 1).any()
    choices = (
        answer,
        energy,
        ("binary_or_parallel",),
        ("compliance", "over_time") if late else (),
        ("series",),
    )
    firsts = [next((name for name in names if name in by_name), "") for names in choices]
    return [by_name[name] for name in dict.fromkeys(firsts) if name]


def template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    ).get_template(name)


def summary_html(results: Tables) -> str:
    """For a notebook."""
    return template("summary.html").render(
        alarms=alarms(results),
        policies=tables.delay_table(results) or tables.policy_table(results),
        findings=[headline(results), *advice(results), *cautions(results)],
    )


@contextlib.contextmanager
def _house_style(results: Tables) -> Iterator[None]:
    fonts: Any = {"font.family": families_for(_own_text(results))}
    with matplotlib.style.context(["default", RC, fonts]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page still has the label
        yield


def _own_text(results: Tables) -> str:
    """All of the user's text that a figure may show."""
    meta = results.meta
    texts = [
        meta["policies"],
        meta["points"][0]["names"],
        [each["swept"] for each in meta["points"]],
    ]
    if "series" in results.details:
        texts.append(results.details["series"]["name"].unique().tolist())
    return json.dumps(texts, ensure_ascii=False)


def draw_all(results: Tables) -> dict[str, Figure]:
    with _house_style(results):
        return {chart.name: chart.figure for maker in MAKERS if (chart := maker(results))}


def _draw(
    results: Tables, folder: Path, maker: Callable[[Tables], Chart | None]
) -> dict[str, Any] | None:
    with _house_style(results):
        chart = maker(results)
        return _save(chart, folder) if chart else None


def _save(chart: Chart, folder: Path) -> dict[str, Any]:
    image = io.BytesIO()
    chart.figure.savefig(image, format="png", dpi=300)
    chart.figure.set_layout_engine(None)  # laying out is half the work, and is now done
    with replacing(folder / f"{chart.name}.png") as file:
        file.write(image.getvalue())
    with replacing(folder / f"{chart.name}.pdf") as file:
        chart.figure.savefig(file, format="pdf", dpi=300, metadata={"CreationDate": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return {"name": chart.name, "title": chart.title, "caption": chart.caption, "png": encoded}
