"""One look for every figure: a journal column wide, and legible in grey."""

import io
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.results import Results
from analysis.tables import BEYOND_MARK, beyond_a_handset
from analysis.wording import point_name, scale_for

COLUMN_WIDTH = 3.5
RC: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.usetex": False,
}
# The Okabe-Ito colours. Marker and dashes differ too, so colour is never the only cue.
COLOURS = ("#0072B2", "#000000", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_MARKERS = "os^Dv<>PXh*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))

BOUND: tuple[str, dict[str, Any]] = (
    "Hindsight bound",
    {"color": "0.6", "linewidth": 2.5, "zorder": 1},
)
BEYOND: tuple[str, dict[str, Any]] = (
    f"{BEYOND_MARK} Beyond a handset",
    {"linestyle": "", "marker": "x", "markersize": 8, "markeredgewidth": 0.8, "color": "#B3261E"},
)


@dataclass(frozen=True)
class Plate:
    name: str
    title: str
    caption: str
    figure: Figure

    def __post_init__(self) -> None:
        # An axis zoomed in to the solver's tolerance would draw equal values far apart.
        for axes in self.figure.axes:
            low, high = axes.get_ylim()
            if 0 < high - low < 1e-5 * high:
                axes.set_ylim(0.95 * low, 1.05 * high)


def styles(results: Results) -> dict[str, dict[str, Any]]:
    """By policy label."""
    return {
        policy["label"]: {
            "color": COLOURS[n % 8],
            "marker": _MARKERS[n % 11],
            "linestyle": _DASHES[n % 5],
        }
        for n, policy in enumerate(results.meta["policies"])
    }


def marked(results: Results, entries: dict[str, Any], point: int | None = None) -> dict[str, Any]:
    """Legend entries, with a mark on each policy that needed more power than a handset has."""
    beyond = results.summary[beyond_a_handset(results)]
    loud = set(beyond["policy"] if point is None else beyond["policy"][beyond["point"] == point])
    key = {BEYOND[0]: {"linestyle": ""}} if loud & entries.keys() else {}
    return {name + f" {BEYOND_MARK}" * (name in loud): look for name, look in entries.items()} | key


class _Shown(Figure):
    """A figure that a notebook displays even though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()


def panels(count: int = 1, height: float = 2.2, sharex: bool = False) -> tuple[Figure, list[Any]]:
    figure = _Shown(figsize=(COLUMN_WIDTH, height * count), layout="constrained")
    return figure, list(figure.subplots(count, squeeze=False, sharex=sharex)[:, 0])


def literal(text: object, longest: int = 44) -> str:
    """Users' text, kept out of Matplotlib's maths mode."""
    text = str(text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    """Below the axes, with the figure grown to hold it. A dict stands for a line in that style."""
    handles = [
        Line2D([], [], **entry) if isinstance(entry, dict) else entry for entry in entries.values()
    ]
    columns = min(len(entries), 3, max(1, 54 // (max(map(len, entries)) + 7)))
    made = figure.legend(
        handles,
        ["x"] * len(handles),
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.0,
        handlelength=2.6,
    )
    for text, label in zip(made.get_texts(), entries, strict=True):
        text.set_text(literal(label))  # set afterwards, since a leading _ would hide the entry
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.14 * -(-len(entries) // columns))


def logarithmic(axes: Any) -> None:
    """A log y axis, where the data span enough for one to help."""
    low, high = axes.dataLim.minposy, axes.dataLim.y1
    if high > 20 * low:
        axes.set_yscale("log")
        axes.minorticks_off()


def label_energy(axes: Any, label: str) -> None:
    """Name the y axis. A linear one counts in µJ or the like, a logarithmic one in joules."""
    scale, unit = (
        scale_for(axes.get_ylim()[1], "J") if axes.get_yscale() == "linear" else (1.0, "J")
    )
    if scale != 1.0:
        axes.yaxis.set_major_formatter(lambda joules, _: f"{joules / scale:g}")
    axes.set_ylabel(f"{label} ({unit})")


def at_point(results: Results, point: int = 0) -> str:
    name = point_name(results.meta["points"][point]["swept"])
    return f" At {name}." if name else ""
