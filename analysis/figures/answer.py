"""The figure behind the answer to "binary or parallel?"."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.findings.contest import axis_key
from analysis.findings.pairs import binary_pairs, leading_ratios
from analysis.statistics.metrics import ENERGY
from analysis.store.tables import Tables

from .style import Chart, legend, logarithmic, panels, styles
from .sweep import against_key

NAME = "binary_or_parallel"
TITLE = "Binary or parallel?"
LABEL = "Energy, binary ÷ parallel"
PARALLEL: Any = {"color": "0.6", "linewidth": 0.8, "zorder": 1}


def binary_or_parallel(results: Tables) -> Chart | None:
    pairs = binary_pairs(results)
    if not pairs:
        return None
    against = ", and ".join(f"{binary} over that of {parallel}" for binary, parallel in pairs)
    caption = f"The energy of {against}, for the same work. Above 1, splitting tasks saves energy."
    if not axis_key(results):
        return _by_drop(results, pairs, caption)
    table = pd.concat(leading_ratios(results, *pair) for pair in pairs).reset_index(drop=True)
    table = table.rename(columns={"low": "ratio_low", "high": "ratio_high"})
    drawn = ENERGY.drawn_as("ratio", title=LABEL, unit="", figure=NAME, caption=caption)
    chart = against_key(results, table, drawn, TITLE)
    for axes in chart.figure.axes if chart else ():
        axes.axhline(1.0, **PARALLEL)
    return chart


def _by_drop(results: Tables, pairs: list[tuple[str, str]], caption: str) -> Chart | None:
    table = results.details.get("pairs")
    looks = styles(results)
    entries = {}
    if table is None or results.summary["replications"].max() < 2:
        return None
    figure, (axes,) = panels(height=1.9)
    for binary, parallel in pairs:
        rows = table[(table["policy"] == binary) & (table["baseline"] == parallel)]
        ratios = np.sort((rows["energy_j"] / rows["baseline_energy_j"]).dropna())
        if len(ratios):
            axes.plot(
                np.arange(len(ratios)) + 1, ratios, **looks[binary], markevery=len(ratios) // 30 + 1
            )
            entries[binary] = looks[binary]
    if not entries:
        return None
    axes.axhline(1.0, **PARALLEL)
    logarithmic(axes)
    axes.locator_params("x", integer=True)
    axes.set(xlabel="Drops, in order of this ratio", ylabel=LABEL)
    legend(figure, entries)
    return Chart(NAME, TITLE, caption, figure)
