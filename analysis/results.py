"""`Results`: a study's tables, with the ways to show and save them."""

import os
from collections.abc import Sequence
from operator import index
from pathlib import Path
from typing import TYPE_CHECKING

from .checks.recheck import as_shown
from .store.run import detailed
from .store.tables import Tables, read_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .pages.viewer import InlineView


class Results(Tables):
    """What `simulate` and `load` return: a study's tables, as DataFrames. Print it for a summary.

    summary      a row for each sweep point and policy, with each metric and its interval
    runs         a row for each of those and each replication
    comparisons  a row for each point and pair of policies
    tasks, links, transmissions, computations, transfers, steps, edges, rejections, orders, series,
    batteries, moves, epochs, positions
                 each run in detail. They are empty under `record: summary`
    details      the small tables behind the figures, by name
    meta         the scenario with every value, the versions and the audit

    docs/results.md explains the columns.
    """

    # These import what they need when called, since Matplotlib is slow to load.

    def __repr__(self) -> str:
        from .pages.exports import as_text

        return as_text(as_shown(self))

    def _repr_html_(self) -> str:
        from .pages.report import summary_html

        return summary_html(as_shown(self))

    def save(
        self, folder: str | os.PathLike[str], report: bool = True, overwrite: bool = False
    ) -> Path:
        """Write a result folder, with a report unless `report` is false. Returns its path.

        The folder must be new or empty. With `overwrite`, it may hold earlier results of mecsim.
        """
        from .pages.exports import save

        return save(self, Path(folder), report, overwrite)

    def view(
        self,
        point: int = 0,
        replication: int | None = None,
        policies: Sequence[str] = (),
        window: tuple[float, float] | None = None,
        height: int = 800,
    ) -> "InlineView":
        """The viewer of one replication at one sweep point, which a notebook shows inline.

        `window` is the first and the last time to show, in seconds. `height` is in pixels.
        """
        from .pages.viewer import InlineView, view

        if replication is None:
            replication = int(self.runs["replication"].min())
        labels = [policies] if isinstance(policies, str) else list(policies)
        unit = index(point), index(replication)
        page, _ = view(detailed(self, self.meta["name"]), None, unit, labels, window)
        return InlineView(page, height)

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by their names in figures/. Each call draws them anew."""
        from .pages.report import draw_all

        return draw_all(as_shown(self))

    def to_latex(self, columns: Sequence[str] | None = None) -> str:
        """The printed table, as a `tabular` that needs no package.

        With `columns`, it has just those metrics, as in `to_latex(["latency", "utility"])`.
        """
        from .pages.exports import as_latex

        return as_latex(as_shown(self), [columns] if isinstance(columns, str) else columns)


def load(folder: str | os.PathLike[str]) -> Results:
    """Read the result folder of a finished study into `Results`, which holds all its tables.

    A folder of any earlier release opens too. Raises ResultError if it is no such folder.
    """
    return Results(**vars(read_folder(Path(folder), skip=())))
