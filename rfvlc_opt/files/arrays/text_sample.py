"""The first rows of a matrix in text: what parts their cells, and where the numbers begin."""

import itertools
import re
import reprlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rfvlc_opt.files.syntax.cells import (
    DELIMITERS,
    EMPTY_CELLS,
    TITLE_WITHIN_LINES,
    TextRow,
    is_number,
    is_spreadsheet_error,
    rows_of,
    split,
)
from rfvlc_opt.files.text import lines_of
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.units import plain_text

_MOST_ROWS, _FEWEST_ROWS, _MOST_CELLS = 1000, 3, 20_000
_CHARACTERS_OF_A_LINE = 2000  # enough to tell its delimiter
_STARTS_A_NUMBER = re.compile(r"\(?[+-]?[.,]?\d")
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d")
_NO_VALUE = re.compile(r"n\.?/?a\.?|nan|null|none|-|\?", re.I)


class TwoReadingsError(InputError):
    """A key of the scenario settles it."""


def faulty_or_title(row: TextRow) -> InputError:
    return TwoReadingsError(
        f"line {row.line}: {reprlib.repr(row.cells[0])} is not a plain number. If that line is a "
        f"title, set first_line = {row.line + 1}"
    )


def plain_lines(path: Path) -> Iterator[str]:
    for line in lines_of(path):
        yield line if line.isascii() else "\t".join(map(plain_text, line.split("\t")))


class TextSample:
    """`data` holds the first rows of numbers, and `above` the rows before them."""

    def __init__(self, path: Path, first_line: int | None, decimal: str | None) -> None:
        self.delimiter = _delimiter(path, first_line, decimal)
        self.above: list[TextRow] = []
        self.data: list[TextRow] = []
        cells = 0
        for row in rows_of(plain_lines(path), self.delimiter):
            if not (self.data or self._starts_data(row, first_line)):
                self.above = [*self.above[-TITLE_WITHIN_LINES:], row]
            elif any(row.cells) and not row.is_comment:
                self.data.append(row)
                cells += len(row.cells)
            if len(self.data) >= (_FEWEST_ROWS if cells > _MOST_CELLS else _MOST_ROWS):
                break
        if not self.data:
            raise InputError("holds no rows of numbers")

    def _starts_data(self, row: TextRow, first_line: int | None) -> bool:
        if row.is_comment or not any(row.cells):
            return False
        if first_line is not None:
            return row.line >= first_line
        if _is_data(row.cells, self.delimiter):
            return True
        # A faulty row must not pass for a title.
        if _is_faulty_number(row.cells[0]) or all(map(_NO_VALUE.fullmatch, row.cells)):
            raise faulty_or_title(row)
        if row.line >= TITLE_WITHIN_LINES:
            raise InputError(f"holds no rows of numbers up to line {row.line}; set first_line")
        return False

    def headings(self, width: int) -> list[list[str]]:
        """The rows above that have a cell for each column. R leaves out that of the labels."""
        # A title fills only the first cell.
        rows = [row.cells for row in self.above if any(row.cells[min(1, width - 1) :])]
        fitting = [cells for cells in rows if len(cells) >= width and not any(cells[width:])]
        if self.holds_words(0):
            fitting += [["", *cells] for cells in rows if len(cells) == width - 1]
        if self.delimiter == " ":  # a title may have as many words, but AP1 is none of them
            fitting = [cells for cells in fitting if re.search(r"\D\d", cells[width - 1])]
        return [cells[:width] for cells in fitting]

    def column(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.data]

    def holds_words(self, column: int) -> bool:
        """And no number."""
        cells = self.column(column)
        return any(map(_is_word, cells)) and not any(map(is_number, cells))

    def values(self, columns: list[int]) -> Floats:
        """[row, column], with NaN for all but real numbers."""
        return np.array([[_real(cell) for cell in self.column(column)] for column in columns]).T


def _delimiter(path: Path, first_line: int | None, decimal: str | None) -> str:
    """The one that sets most numbers apart, and of equals the one that leaves fewest words."""
    skipped = (first_line or 1) - 1
    head = itertools.islice(plain_lines(path), skipped, skipped + 2 * TITLE_WITHIN_LINES)
    lines = [line[:_CHARACTERS_OF_A_LINE] for line in head]
    lines = [line for line in lines if not re.match(r"\s*[#%](?!N/A)", line)]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [cells for line in lines if _is_data(cells := split(line, delimiter), delimiter)]
        filled = [cell for cells in rows for cell in cells if cell]
        words = [cell for cell in filled if not _is_value(cell)]
        # As in 1,5;2,5 when it is cut at the commas.
        if any(re.fullmatch(r"\d[\de+-]*[;|\s]+[-+]?\d+", word, re.I) for word in words):
            return 0, -len(words)
        return len(filled) - len(words), -len(words)

    text = "\n".join(lines)
    fitting = [delimiter for delimiter in DELIMITERS if delimiter in text]
    if decimal == "," and '",' not in text:
        fitting = [delimiter for delimiter in fitting if delimiter != ","]
    return max([*fitting, "\t"], key=score)


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell in EMPTY_CELLS or is_spreadsheet_error(cell)


def _is_faulty_number(cell: str) -> bool:
    return bool(_STARTS_A_NUMBER.match(cell) and not _DATE.match(cell))


def _is_word(cell: str) -> bool:
    """It is no gain, and was never meant for one."""
    return not (
        cell == "" or _is_value(cell) or _is_faulty_number(cell) or _NO_VALUE.fullmatch(cell)
    )


def _is_data(cells: list[str], delimiter: str) -> bool:
    """A title may hold a number among its words."""
    return any(map(_is_value, cells[:1] if delimiter == " " else cells))


def _real(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan
