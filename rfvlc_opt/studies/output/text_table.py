"""A table of text cells, and its form in a terminal. `solve` uses it, so it imports little."""

import itertools
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field

NOTHING = "–"
LINE_WIDTH = 100
_MAX_ROWS = 60  # about a screen; the report has them all
_WRAP_TITLES_AT = 11  # characters, unless the column is wider


@dataclass
class TextTable:
    """`align` has a letter for each column: l for text, r for numbers."""

    caption: str
    header: list[str]
    align: str
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def without_empty_columns(self) -> "TextTable":
        used = [
            any(row[i] not in ("", NOTHING) for row in self.rows) for i in range(len(self.header))
        ]
        header, align, *rows = (
            list(itertools.compress(row, used)) for row in (self.header, self.align, *self.rows)
        )
        return TextTable(self.caption, header, "".join(align), rows, self.notes)


def aligned(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """A line for each row, with every column as wide as its widest cell."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            text.ljust(width) if side == "l" else text.rjust(width)
            for text, width, side in zip(row, widths, align, strict=True)
        ).rstrip()
        for row in rows
    ]


def table_text(table: TextTable) -> str:
    rows = table.rows[:_MAX_ROWS]
    widths = [
        max(
            *map(len, title.split()),
            *(len(row[i]) for row in rows),
            min(len(title), _WRAP_TITLES_AT),
        )
        for i, title in enumerate(table.header)
    ]
    titles = [
        textwrap.wrap(title, width) for title, width in zip(table.header, widths, strict=True)
    ]
    depth = max(map(len, titles))
    header = zip(*([""] * (depth - len(lines)) + lines for lines in titles), strict=True)
    lines = aligned([*header, ["-" * width for width in widths], *rows], table.align)
    if len(table.rows) > len(rows):
        lines.append(f"... and {len(table.rows) - len(rows)} more rows")
    notes = [textwrap.fill(note, LINE_WIDTH) for note in table.notes]
    return "\n".join([table.caption, *lines, *notes])
