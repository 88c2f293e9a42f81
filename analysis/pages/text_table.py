"""A table of text, for the terminal and for pages."""

from collections.abc import Iterator
from dataclasses import dataclass

from rich.cells import cell_len


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    sections: list[tuple[str, list[list[str]]]]  # a sweep point's name, and its rows
    notes: list[str]
    text_columns: int = 1

    def lines(self, room: int = 200) -> Iterator[tuple[str, str]]:
        """Laid out in columns. Each line comes with its kind: header, point or row."""
        sections = self.sections
        every_row = [self.header, *(row for _, rows in sections for row in rows)]
        widths = [max(map(cell_len, column)) for column in zip(*every_row, strict=True)]
        between = "  " if sum(widths) + 2 * (len(widths) - 1) <= room else " "

        def line(row: list[str]) -> str:
            gaps = [" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)]
            return between.join(
                text + gap if number < self.text_columns else gap + text
                for number, (text, gap) in enumerate(zip(row, gaps, strict=True))
            ).rstrip()

        yield line(self.header), "header"
        for name, rows in sections:
            if name:
                yield name, "point"
            yield from ((line(row), "row") for row in rows)
