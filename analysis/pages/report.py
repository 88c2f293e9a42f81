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

from analysis.checks.recheck import recheck
from analysis.figures import MAKERS
from analysis.figures.style import RC, Chart
from analysis.findings import alarms, answers, cautions, details, findings
from analysis.findings.comparisons import binary_pairs
from analysis.findings.names import baseline_of, has_queues, has_wires, is_about_delay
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
        answers=answers(results),
        asks_binary=bool(binary_pairs(results)),
        leading=leading,
        findings=details(results),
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
        queued=has_queues(results),
        audit=outcome,
        scenario=yaml.safe_dump(results.meta["scenario"], sort_keys=False, allow_unicode=True),
    )
    with replacing(folder / "report.html") as file:
        file.write(page.encode(errors="replace"))


def _leading(results: Tables, figures: list[Any]) -> list[Any]:
    """The figures behind the answers: about deadlines, delay and energy."""
    by_name = {figure["name"]: figure for figure in figures}
    late = (results.summary["compliance"] < 1).any()
    choices = (
        ("compliance", "over_time") if late else (),
        ("energy_and_delay", "mean_latency", "latency") if is_about_delay(results) else (),
        ("binary_or_parallel", "trade_off", "median_energy", "mean_energy", "energy_by_drop"),
    )
    firsts = [next((name for name in names if name in by_name), "") for names in choices]
    return [by_name[name] for name in firsts if name]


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
        findings=[*findings(results), *cautions(results)],
    )


@contextlib.contextmanager
def _house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page still has the label
        yield


def draw_all(results: Tables) -> dict[str, Figure]:
    with _house_style():
        return {chart.name: chart.figure for maker in MAKERS if (chart := maker(results))}


def _draw(
    results: Tables, folder: Path, maker: Callable[[Tables], Chart | None]
) -> dict[str, Any] | None:
    with _house_style():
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
