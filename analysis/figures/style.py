"""One look for every figure: a journal column wide, and legible in grey."""

import io
import sys
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from itertools import count
from typing import Any
from zlib import crc32

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.findings.names import beyond_a_handset
from analysis.findings.wording import BEYOND_MARK, multiple_of, point_name, shortened
from analysis.statistics.metrics import SHARE
from analysis.store.tables import Tables

COLUMN_WIDTH = 3.5
COINCIDING = 0.008  # of the axes
DASH = 3.5  # line widths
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
# Markers and dashes differ too, so colour is never the only cue.
BLUE, RED = "#0072B2", "#D55E00"
_DASHED = (0, (4, 1.5))
_DOTTED = (0, (1, 1.2))
_DASH_DOT = (0, (5, 1, 1, 1))
# Policies that split tasks have solid lines, and their whole-task forms have dashed ones.
_BUILT_IN = {
    "optimal": ("#000000", "s", "-"),
    "iterative": ("#0072B2", "o", "-"),
    "binary": ("#D55E00", "^", _DASHED),
    "binary-optimal": ("#E69F00", "v", _DASH_DOT),
    "best-channel": ("#CC79A7", "D", _DOTTED),
    "fixed-spectrum": ("#777777", "<", _DASHED),
    "equal-share": ("#56B4E9", ">", _DASH_DOT),
    "pooled": ("#999933", "h", "-"),
    "scheduled": ("#009E73", "P", "-"),
    "scheduled-binary": ("#882255", "X", _DASHED),
    "local": ("#8C6D31", "d", _DOTTED),
    "partial": ("#6A3D9A", "p", "-"),
    "nearest": ("#44AA99", "1", _DOTTED),
    "random": ("#AA4499", "2", _DOTTED),
    "round-robin": ("#117733", "3", _DASH_DOT),
    "cloud": ("#33BBEE", (7, 1, 0), _DASH_DOT),
    "fastest": ("#CC3311", "*", _DASH_DOT),
    "least-loaded": ("#332288", "4", _DASHED),
    "greedy": ("#B2182B", (4, 0, 0), _DASHED),
    "best-response": ("#2166AC", (3, 0, 90), _DASH_DOT),
    "annealing": ("#E08214", (5, 1, 36), _DOTTED),
    "genetic": ("#1B7837", (6, 0, 30), _DASHED),
    "swarm": ("#762A83", (8, 1, 0), _DASH_DOT),
    "exhaustive": ("#4D4D4D", (5, 0, 36), _DOTTED),
    "anywhere": ("#BF812D", (5, 2, 0), _DOTTED),
    "heft": ("#01665E", (7, 0, 0), "-"),
    "best-cut": ("#C51B7D", (4, 1, 45), "-"),
}
_OWN_COLOURS = (
    "#E41A1C",
    "#1F9BCF",
    "#4DAF4A",
    "#984EA3",
    "#FF7F00",
    "#A65628",
    "#F781BF",
    "#2F4F4F",
)
_OWN_MARKERS = ("*", "8", "H", "+", "x", (4, 1, 0), (6, 1, 0), (3, 1, 0), (6, 2, 0))
_OWN_DASHES = ("-", _DASHED, _DASH_DOT, _DOTTED, (0, (5, 1, 1, 1, 1, 1)))

HATCHES: list[dict[str, Any]] = [  # for the parts of a bar
    {"facecolor": colour, "hatch": hatch, "edgecolor": "black", "linewidth": 0.4}
    for colour, hatch in (("0.1", ""), ("0.45", "////"), ("0.8", ""), ("1", "xxxx"), ("1", "...."))
]
BOUND: tuple[str, dict[str, Any]] = (
    "Hindsight bound",
    {"color": "0.6", "linewidth": 2.5, "zorder": 1},
)
BEYOND: tuple[str, dict[str, Any]] = (
    f"{BEYOND_MARK} Beyond a handset",
    {"linestyle": "", "marker": "x", "markersize": 8, "markeredgewidth": 0.8, "color": "#B3261E"},
)


@dataclass
class Chart:
    name: str
    title: str
    caption: str
    figure: Figure
    is_own: bool = False  # whether it is of a user's metric

    def __post_init__(self) -> None:
        # An axis zoomed in to the solver's tolerance would draw equal values far apart.
        for axes in self.figure.axes:
            low, high = axes.get_ylim()
            if 0 < high - low < 1e-5 * abs(high):
                axes.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
        if sum(map(_uncover, self.figure.axes)):
            self.caption += " Lines that coincide take turns, and their markers are nested."


def _uncover(axes: Any) -> bool:
    """Let lines that lie on one another all be seen. False if none do."""
    to_axes = axes.transScale + axes.transLimits
    groups: list[list[Any]] = []

    def gaps(one: Any, other: Any) -> Any:
        with np.errstate(all="ignore"):
            places = [to_axes.transform(line.get_xydata()) for line in (one, other)]
            return np.abs(places[0] - places[1]).max(1)

    def coincide(one: Any, other: Any) -> bool:
        if len(one.get_xydata()) != len(other.get_xydata()):
            return False
        return bool((gaps(one, other) < COINCIDING).sum() > 0.6 * np.isfinite(gaps(one, one)).sum())

    for line in axes.lines:
        if "None" not in (line.get_linestyle(), line.get_marker()):
            own = next((group for group in groups if coincide(group[0], line)), None)
            if own:
                own.append(line)
            else:
                groups.append([line])
    for group in groups:
        for turn, line in enumerate(group if group[1:] else ()):
            apart = gaps(group[0], line) >= COINCIDING
            if apart.any():  # there it needs no turns
                x, y = line.get_xydata().T
                alone = np.convolve(apart, np.ones(3))[1:-1] > 0
                look = {"color": line.get_color(), "linestyle": line.get_linestyle(), "zorder": 1.9}
                axes.plot(x, np.where(alone, y, np.nan), scalex=False, scaley=False, **look)
            dashes = DASH * (len(group) - turn), (DASH, DASH * (len(group) - 1))
            line.set_linestyle(dashes)  # markers stay filled, since a hollow one means failures
            line.set_markersize(3 + 5.5 * (1 - turn / (len(group) - 1)) * min(len(group) / 3, 1))
    return any(group[1:] for group in groups)


def styles(results: Tables) -> dict[str, dict[str, Any]]:
    """By policy label. It decides the look, unless two labels of one study would look alike."""
    looks: dict[str, tuple[Any, ...]] = {}
    taken: set[int] = set()
    for label, name in sorted((each["label"], each["name"]) for each in results.meta["policies"]):
        if label == name and name in _BUILT_IN:
            looks[label] = _BUILT_IN[label]
            continue
        taken = taken if len(taken) < len(_OWN_COLOURS) else set()
        n = next(n for n in count(crc32(label.encode())) if n % len(_OWN_COLOURS) not in taken)
        taken.add(n % len(_OWN_COLOURS))
        looks[label] = tuple(
            each[n % len(each)] for each in (_OWN_COLOURS, _OWN_MARKERS, _OWN_DASHES)
        )
    return {
        policy["label"]: dict(
            zip(("color", "marker", "linestyle"), looks[policy["label"]], strict=True)
        )
        for policy in results.meta["policies"]
    }


def up_to_all(axes: Any, axis: str, whole: float) -> None:
    """A share's axis stays between none and all. Markers on its ends are drawn whole."""
    low, high = getattr(axes, f"get_{axis}lim")()
    if not any(np.greater(getattr(line, f"get_{axis}data")(), 0).any() for line in axes.lines):
        high = whole  # there is nothing to zoom in on
    getattr(axes, f"set_{axis}lim")(max(low, 0.0), min(high, whole))
    for line in axes.lines if axis == "y" else ():
        line.set(clip_on=False, in_layout=False, zorder=3)


def marked(results: Tables, entries: dict[str, Any], point: int | None = None) -> dict[str, Any]:
    """Legend entries, with a mark on each policy that needed more power than a handset has."""
    beyond = results.summary[beyond_a_handset(results)]
    loud = set(beyond["policy"] if point is None else beyond["policy"][beyond["point"] == point])
    key = {BEYOND[0]: {"linestyle": ""}} if loud & entries.keys() else {}
    return {
        name + (f" {BEYOND_MARK}" if name in loud else ""): look for name, look in entries.items()
    } | key


class _Shown(Figure):
    """A figure that a notebook displays even though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()

    def show(self, warn: bool = True) -> None:
        """In a notebook, under the cell. Elsewhere, in a window."""
        if "IPython" in sys.modules and sys.modules["IPython"].get_ipython():
            import_module("IPython.display").display(self)
            return
        pyplot = import_module("matplotlib.pyplot")
        manager = pyplot.figure(figsize=self.get_size_inches()).canvas.manager
        manager.canvas.figure = self
        self.set_canvas(manager.canvas)
        pyplot.show()


def panels(rows: int = 1, height: float = 2.2, sharex: bool = False) -> tuple[Figure, list[Any]]:
    figure = _Shown(figsize=(COLUMN_WIDTH, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, squeeze=False, sharex=sharex)[:, 0])


def literals(texts: Iterable[object], longest: int = 44) -> list[str]:
    """Users' texts, cut short and kept out of Matplotlib's maths mode."""
    return [text.replace("$", r"\$") for text in shortened(list(map(str, texts)), longest)]


def literal(text: object, longest: int = 44) -> str:
    """For a title or an axis. A long one takes more lines."""
    return textwrap.fill(str(text), longest, max_lines=3, placeholder="…").replace("$", r"\$")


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
    for text, label in zip(made.get_texts(), literals(entries), strict=True):
        text.set_text(label)  # set afterwards, since a leading _ would hide the entry
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.14 * -(-len(entries) // columns))


def logarithmic(axes: Any) -> None:
    """A log y axis, where the data span enough for one to help."""
    low, high = axes.dataLim.minposy, axes.dataLim.y1
    if high > 20 * low:
        axes.set_yscale("log")
        axes.minorticks_off()


def label_axis(axes: Any, which: str, title: str, unit: str) -> None:
    """A linear one counts in µJ or the like, a logarithmic one in the unit itself."""
    axis = getattr(axes, f"{which}axis")
    scale = 1.0
    if unit == SHARE:
        scale, unit = 0.01, "%"
        up_to_all(axes, which, 1.0)
    elif axis.get_scale() == "linear":
        scale, unit = multiple_of(np.abs(axis.get_view_interval()).max(), unit)
    if scale != 1.0:
        axis.set_major_formatter(lambda value, _: f"{value / scale:.6g}")
    axis.set_label_text(literal(f"{title} ({unit})" if unit else title, 40))


def shade_warmup(axes: Any, results: Tables) -> None:
    """On an axis of time, at the first point."""
    if warmup := results.meta["points"][0]["warmup_s"]:
        axes.axvspan(0, warmup, color="0.93", zorder=0)
        place = axes.get_xaxis_transform()
        axes.text(0, 1, " Warm-up", size=6.5, color="0.4", va="top", transform=place)


def at_point(results: Tables, point: int = 0) -> str:
    name = point_name(results.meta, results.meta["points"][point]["swept"])
    return f" At {name}." if name else ""
