"""`Results`: a study's tables, with the ways to show and save them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from .store.tables import Tables, read_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(Tables):
    """A study's tables, as docs/results.md describes them. One that was not recorded is empty."""

    # These import what they need when called, since Matplotlib is slow to load.

    def __repr__(self) -> str:
        from .pages.exports import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from .pages.report import summary_html

        return summary_html(self)

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> Path:
        """Write a result folder, which must be new or empty."""
        from .pages.exports import save

        return save(self, Path(folder), report)

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by their names in figures/. Each call draws them anew."""
        from .pages.report import draw_all

        return draw_all(self)

    def to_latex(self) -> str:
        """The table of policies, as a `tabular` that needs no package."""
        from .pages.exports import as_latex

        return as_latex(self)


def load(folder: str | os.PathLike[str]) -> Results:
    """Read a finished result folder, whole."""
    return Results(**vars(read_folder(Path(folder), skip=())))
