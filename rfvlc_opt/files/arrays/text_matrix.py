"""A matrix as text, such as `writematrix`, `save -ascii`, `savetxt` or a spreadsheet gives."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import RawArray, SeekableBytes, StoredArray
from rfvlc_opt.files.arrays.text_layout import TextOptions, layout_of
from rfvlc_opt.files.arrays.text_sample import TwoReadingsError, plain_lines
from rfvlc_opt.files.syntax.cells import (
    EMPTY_CELLS,
    NumberReader,
    TextRow,
    is_number,
    rows_of,
    warn_of_commented_row,
)
from rfvlc_opt.support.errors import InputError, number_of

_SUMMARY = re.compile(r"(grand |sub-?)?total|sum|mean|average", re.I)
_STORED = np.dtype(complex)
log = logging.getLogger("rfvlc.files")


class TextMatrix(StoredArray):
    """Its text is parsed once, into a scratch file."""

    def __init__(self, path: Path, settings: TextOptions) -> None:
        self._path, self._settings, self._layout = path, settings, layout_of(path, settings)
        self._numbers = NumberReader(self._layout.delimiter, self._layout.decimal)
        self._has_warned = False
        super().__init__((0, 0), False)
        self._data = SeekableBytes(path, self._parsed)
        with self._data.opened():  # parses it, which gives the shape
            pass

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        with self._data.opened() as stream:
            values = RawArray(0, _STORED, self.shape, by_columns=False).slab(
                stream, axis, start, stop
            )
        return values if self.is_complex else values.real

    def _parsed(self) -> Iterator[bytes]:
        count = 0
        for row in self._rows():
            try:
                yield self._values(row).tobytes()
            except InputError as error:
                is_first = not count and self._settings.first_line is None
                advice = f". If it is a title, set first_line = {row.line + 1}" if is_first else ""
                raise InputError(f"line {row.line}: {error}{advice}") from None
            count += 1
        self.shape = count, len(self._layout.columns)

    def _rows(self) -> Iterator[TextRow]:
        layout, blank_rows = self._layout, list[TextRow]()
        is_inside, has_warned = layout.has_headings, False
        for row in rows_of(plain_lines(self._path), layout.delimiter, layout.first_line):
            if row.is_comment:
                has_warned = has_warned or warn_of_commented_row(self._path, row, layout.width)
            elif any(row.cells):
                yield from self._without_gain(blank_rows, is_inside)
                yield row
                blank_rows, is_inside = [], True
            elif max(1, len(row.cells)) == layout.width and not layout.has_labels:
                blank_rows.append(row)
        yield from self._without_gain([row for row in blank_rows if row.cells], is_inside=False)

    def _without_gain(self, blank_rows: list[TextRow], is_inside: bool) -> list[TextRow]:
        """Those that are rows of the matrix. pandas writes a row of NaN as a sheet does a gap."""
        skip, means_no_link = self._settings.skip_blank_rows, self._settings.nan_is_no_link
        if skip is None and blank_rows:
            line, has_cells = blank_rows[0].line, any(row.cells for row in blank_rows)
            if has_cells and is_inside != means_no_link:
                raise TwoReadingsError(
                    f"line {line}: has only empty cells. It is either a gap (set skip_blank_rows = "
                    "true) or a row without links (set skip_blank_rows = false and nan_is_no_link "
                    "= true)"
                )
            skip = not (has_cells and is_inside)
            if not self._has_warned:
                self._has_warned = True
                log.warning(
                    "%s: line %d is blank, and is %s. The key skip_blank_rows settles it.",
                    self._path,
                    line,
                    "passed over" if skip else "read as a row without links",
                )
        return [] if skip else [TextRow(row.line, [""] * self._layout.width) for row in blank_rows]

    def _values(self, row: TextRow) -> NDArray[Any]:
        layout = self._layout
        if len(row.cells) < layout.width or any(map(is_number, row.cells[layout.width :])):
            found = number_of(len(row.cells), "cell")
            raise InputError(f"has {found}, but the rows above have {layout.width}")
        self._require_labels(row)
        cells = [row.cells[column] for column in layout.columns]
        try:
            values = np.array(cells, float).astype(_STORED)
        except ValueError:
            values = np.array([self._number(cell, row.line) for cell in cells], _STORED)
        else:
            self._numbers.note_mark(next((cell for cell in cells if "." in cell), ""), row.line)
        if not self.first_empty_cell and np.isnan(values).any():
            cell = cells[np.isnan(values).argmax()]
            self.first_empty_cell = (
                f"'{cell}' in line {row.line}" if cell else f"in line {row.line}"
            )
        return values

    def _require_labels(self, row: TextRow) -> None:
        for label in row.cells[: min(self._layout.columns)]:
            if _SUMMARY.match(label):
                raise InputError(f"is a row of '{label}', not of data; delete it")
        for column in self._layout.passed_over:
            if column < self._layout.width and is_number(row.cells[column]):
                raise InputError(
                    f"has the number {row.cells[column]} in column {column}, where the rows above "
                    "have none; the key columns says which hold data"
                )

    def _number(self, cell: str, line: int) -> complex:
        if not cell or cell in EMPTY_CELLS:
            return np.nan
        value = self._numbers.read(cell, line)
        self.is_complex |= isinstance(value, complex)
        return value
