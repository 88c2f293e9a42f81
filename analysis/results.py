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
    """A study's tables, as docs/results.md describes them. One that was not recorded is empty."""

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
        """Write a result folder. It must be new or empty, or with `overwrite` hold only results."""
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
        """The viewer of one drop, which a notebook shows inline. `window` is in seconds."""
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
    """Read a finished result folder, whole."""
    return Results(**vars(read_folder(Path(folder), skip=())))
