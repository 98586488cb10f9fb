"""A matrix as text, such as `writematrix`, `save -ascii`, `savetxt` or a spreadsheet gives."""

import csv
import itertools
import logging
import re
import reprlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import Bytes, Contents, StoredArray, read_slab
from rfvlc_opt.files.syntax.tables import EMPTY_CELLS, DecimalMarks
from rfvlc_opt.files.text import lines_of
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.units import plain_text

_DELIMITERS = ";\t|, "  # of two that fit, the first: beside a semicolon, a comma marks decimals
_TITLE_WITHIN_LINES = 100
_STARTS_A_NUMBER = re.compile(r"\(?[+-]?([.,]?\d|inf$)", re.I)
_UNSIGNED = r"([.,]?\d[\d.,]*(e[-+]?\d+)?|inf)"
_NUMBER = re.compile(rf"\(?[-+]?{_UNSIGNED}( ?[-+] ?{_UNSIGNED})?[ij]?\)?", re.I)
_SUMMARY = re.compile(r"(grand |sub-?)?total|sum|mean|average", re.I)
_STORED = np.dtype(complex)
log = logging.getLogger("rfvlc.files")


def contents_of(path: Path) -> Contents:
    try:
        return {"": _Table(path)}
    except csv.Error as error:
        raise InputError(f"is not CSV: {error}") from None


class _Table(StoredArray):
    """Its text is parsed once, into a scratch file. Titles, headings and labels are left out."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._first_line, self._delimiter = _first_row(path)
        self._marks = DecimalMarks(self._delimiter)
        self._labels, self._may_be_numbered = 0, False
        self._find_headings_and_labels()
        super().__init__((0, 0), False)
        self._data = Bytes(path, self._parsed)
        with self._data.opened():  # parses it, which gives the shape
            pass

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        with self._data.opened() as stream:
            values = read_slab(stream, 0, _STORED, self.shape, False, axis, start, stop)
        return values if self.is_complex else values.real

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(lines_of(self._path), 1):
            if number >= self._first_line and not line.lstrip().startswith(("#", "%")):
                cells = _cells(line, self._delimiter)
                if any(cells):
                    yield number, cells

    def _find_headings_and_labels(self) -> None:
        """Words before the numbers of a row label it. So do 0, 1, 2, … or 1, 2, 3, …."""
        (line, first), *others = itertools.islice(self._rows(), 2)
        self._labels = next(i for i, cell in enumerate(first) if _is_value(cell))
        if others and _counts([cell for cell in first[self._labels :] if cell]):
            self._note(f"line {line}")
            self._first_line, self._may_be_numbered = line + 1, True
        if not (self._may_be_numbered and self._labels) and any(first[self._labels + 1 :]):
            column = ("".join(row[self._labels :][:1]) for _, row in self._rows())
            if _counts(column):
                self._labels, self._may_be_numbered = self._labels + 1, True
                self._note(f"column {self._labels}")

    def _note(self, place: str) -> None:
        log.warning(
            "%s: %s just counts upwards, so it is taken for labels. If it holds data, write 1 "
            "as 1.0.",
            self._path,
            place,
        )

    def _parsed(self) -> Iterator[bytes]:
        rows = width = 0
        for line, cells in self._rows():
            try:
                self._require_labels(cells[: self._labels])
                values = self._values(cells[self._labels :], width, line)
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
            rows, width = rows + 1, len(values)
            yield values.tobytes()
        self.shape = rows, width

    def _require_labels(self, labels: list[str]) -> None:
        for label in labels:
            if _SUMMARY.match(label):
                raise InputError(f"is a row of '{label}', not of gains; delete it")
            if _NUMBER.fullmatch(label) and not self._may_be_numbered:
                raise InputError(
                    f"has the number {label} where line {self._first_line} has none; write NaN in "
                    "an empty cell"
                )

    def _values(self, cells: list[str], width: int, line: int) -> NDArray[Any]:
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if width and len(cells) != width:
            raise InputError(f"has {len(cells)} cells, but the rows above have {width}")
        try:
            values = np.array(cells, float).astype(_STORED)
        except ValueError:
            return np.array([self._number(cell, line) for cell in cells], _STORED)
        self._marks.note(next((cell for cell in cells if "." in cell), ""), line)
        return values

    def _number(self, cell: str, line: int) -> complex:
        if not cell or cell in EMPTY_CELLS:
            return np.nan
        if not _NUMBER.fullmatch(cell):
            raise InputError(f"{reprlib.repr(cell)} is not a plain number")
        self._marks.note(cell, line)
        text = re.sub(r"i(?=\)?$)", "j", cell.lower().replace(",", ".").replace(" ", ""))
        self.is_complex |= "j" in text
        try:
            return complex(text)
        except ValueError:
            raise InputError(f"{reprlib.repr(cell)} is not a plain number") from None


def _first_row(path: Path) -> tuple[int, str]:
    """The first line that holds numbers, and what separates its cells."""
    for number, line in enumerate(itertools.islice(lines_of(path), _TITLE_WITHIN_LINES), 1):
        if line.lstrip().startswith(("#", "%")):
            continue
        delimiter = max(_DELIMITERS, key=partial(_values_in, line))
        cells = _cells(line, delimiter)
        if not any(cells):
            continue
        # A faulty row must not pass for a title, though a title may hold a number among its words.
        is_date = re.match(r"\d+[-/.]\d+[-/.]\d", cells[0])
        if _STARTS_A_NUMBER.match(cells[0]) and not (_is_value(cells[0]) or is_date):
            raise InputError(f"line {number}: {reprlib.repr(cells[0])} is not a plain number")
        if _values_in(line, delimiter):
            return number, delimiter
    raise InputError("holds no rows of numbers, and is no .npy, .npz, HDF5 or .mat (v5 on) file")


def _values_in(line: str, delimiter: str) -> int:
    try:
        is_value = [_is_value(cell) for cell in _cells(line, delimiter)]
    except csv.Error:  # a long line is one overlong cell under the wrong delimiter
        return 0
    is_sentence = delimiter == " " and not any(is_value[:1])
    return 0 if is_sentence else sum(is_value)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line if line.isascii() else "\t".join(map(plain_text, line.split("\t")))
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _is_value(cell: str) -> bool:
    return cell in EMPTY_CELLS or _NUMBER.fullmatch(cell) is not None


def _counts(cells: Iterator[str] | list[str]) -> bool:
    """Whether at least two cells count upwards from 0 or 1, written as whole numbers."""
    remaining = iter(cells)
    start = next(remaining, "")
    if start not in ("0", "1") or next(remaining, "") != str(int(start) + 1):
        return False
    return all(cell == str(n) for n, cell in enumerate(remaining, int(start) + 2))
