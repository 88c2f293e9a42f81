"""`write_report`: one self-contained page, and its figures as PDF and PNG."""

import base64
import contextlib
import io
import json
import os
import re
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
from analysis.figures import Maker, makers
from analysis.figures.fonts import families_for
from analysis.figures.style import RC, Chart
from analysis.findings import advice, alarms, cautions, headline
from analysis.findings.contest import USUAL, further_metrics, leads_with_delay, measure_of
from analysis.findings.names import baseline_of, has_controllers, has_queues, has_wires
from analysis.findings.pairs import binary_pairs
from analysis.statistics.metrics import COST, own_metrics
from analysis.store.files import replacing
from analysis.store.tables import Tables
from analysis.store.verdict import CHECKS, Audit

from . import metric_tables, tables

_HAS_VIEWER = 'open <a href="view.html">the viewer</a>'
_NO_VIEWER = (
    "run <code>mecsim --view</code> with this folder, and open the <code>view.html</code> that it "
    "writes"
)


def write_report(folder: str | os.PathLike[str]) -> Audit:
    """Make a result folder's report.html and figures/ again, with no new simulation.

    Its tables are audited afresh, and the answer is as that of `audit`.
    """
    outcome, results = recheck(folder)
    render(results, outcome, Path(folder))
    return outcome


def render(results: Tables, outcome: Audit, folder: Path, mapper: Callable[..., Any] = map) -> None:
    """`mapper` may draw the figures in other processes."""
    (folder / "figures").mkdir(exist_ok=True)
    figures = list(
        filter(None, mapper(partial(_draw, results, folder / "figures"), makers(results)))
    )
    leading = _leading(results, figures)
    names_metrics = measure_of(results) not in USUAL or further_metrics(results)
    page = template("report.html").render(
        meta=results.meta,
        alarms=alarms(results),
        headline=headline(results),
        winners=tables.winners_table(results),
        to_viewer=_HAS_VIEWER if (folder / "view.html").exists() else _NO_VIEWER,
        asks_binary=bool(binary_pairs(results)),
        leading=leading,
        advice=advice(results),
        cautions=[*cautions(results), *results.meta["warnings"]],
        named=metric_tables.named_table(results) if names_metrics else None,
        differences=metric_tables.difference_table(results),
        policies=metric_tables.policy_table(results),
        delays=metric_tables.delay_table(results),
        timing=tables.timing_table(results),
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


def link_to_viewer(folder: Path) -> None:
    """In a report that was written before the viewer."""
    report = folder / "report.html"
    if report.is_file() and _NO_VIEWER.encode() in (page := report.read_bytes()):
        with replacing(report) as file:
            file.write(page.replace(_NO_VIEWER.encode(), _HAS_VIEWER.encode()))


def _leading(results: Tables, figures: list[Any]) -> list[Any]:
    """The figure behind the headline, and then those about energy, deadlines and a controller."""
    by_name = {figure["name"]: figure for figure in figures}
    energy = "median_energy", "mean_energy", "energy_by_drop"
    answer: tuple[str, ...] = ("trade_off", *energy)
    measure = measure_of(results)
    if leads_with_delay(results):
        is_stated = measure is COST and results.meta["scenario"].get("measure") == COST.name
        answer = "energy_and_delay", "cost" if is_stated else "mean_latency", "latency"
    elif measure not in USUAL:
        answer = (measure.figure,)
    elif len(results.meta["points"]) == 1:
        answer = ("binary_or_parallel",)
    late = (results.summary["compliance"] < 1).any()
    choices = (
        answer,
        *((metric.figure,) for metric in further_metrics(results)),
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
        policies=metric_tables.printed_table(results),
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
        meta["metrics"],
        meta["swept_keys"],
        meta["points"][0]["names"],
        [each["swept"] for each in meta["points"]],
    ]
    for kind in {"series", "curves"} & results.details.keys():
        texts.append(results.details[kind]["name"].unique().tolist())
    return json.dumps(texts, ensure_ascii=False)


def draw_all(results: Tables) -> dict[str, Figure]:
    with _house_style(results):
        charts = (_chart(results, maker) for maker in makers(results))
        return {chart.name: chart.figure for chart in charts if chart}


def _chart(results: Tables, maker: Maker) -> Chart | None:
    """A user's metric has the first claim to its name, such as `slack`."""
    chart = maker(results)
    taken = [metric.name.lower() for metric in own_metrics(results.meta)]
    if chart and not chart.is_own and chart.name in taken:
        chart.name += "_built_in"
    return chart


def _draw(results: Tables, folder: Path, maker: Maker) -> dict[str, Any] | None:
    with _house_style(results):
        chart = _chart(results, maker)
        return _save(chart, folder, _file_of(results, chart)) if chart else None


def _file_of(results: Tables, chart: Chart) -> str:
    """A user's name may be no name for a file, or differ from another only in its case."""
    names = [metric.name for metric in own_metrics(results.meta)]
    is_alone = [name.lower() for name in names].count(chart.name.lower()) == 1
    if not chart.is_own or (is_alone and re.fullmatch(r"\w[\w-]*", chart.name, re.ASCII)):
        return chart.name
    return f"metric-{names.index(chart.name)}"


def _save(chart: Chart, folder: Path, file_name: str) -> dict[str, Any]:
    image = io.BytesIO()
    chart.figure.savefig(image, format="png", dpi=300)
    chart.figure.set_layout_engine(None)  # laying out is half the work, and is now done
    with replacing(folder / f"{file_name}.png") as file:
        file.write(image.getvalue())
    with replacing(folder / f"{file_name}.pdf") as file:
        chart.figure.savefig(file, format="pdf", dpi=300, metadata={"CreationDate": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return {
        "name": chart.name,
        "file": file_name,
        "title": chart.title,
        "caption": chart.caption,
        "png": encoded,
    }
