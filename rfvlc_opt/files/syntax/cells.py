"""Splits text into rows of cells, and reads the numbers in them. Every table goes through it."""

import csv
import logging
import re
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from rfvlc_opt.support.errors import InputError, located
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_opt.support.units import plain_text

DELIMITERS = ";\t|, "  # of two that fit, the first: beside a semicolon, a comma marks decimals
TITLE_WITHIN_LINES = 100
# What MATLAB, pandas, R and Excel write for a cell that holds nothing.
EMPTY_CELLS = frozenset({"NaN", "nan", "NAN", "NA", "N/A", "#N/A", "<missing>", "<undefined>"})
_UNSIGNED = r"(\d++(\.\d*+|,\d++)?|[.,]\d++)(e[-+]?\d++)?|inf(inity)?"
_NUMBER = re.compile(rf"\(?[-+]?({_UNSIGNED})( ?[-+] ?({_UNSIGNED}))?[ij]?\)?", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# As #REF!, #DIV/0! and #NAME? in any language, and the translations of #N/A.
_SPREADSHEET_ERROR = re.compile(r"#([^\sa-z]{2,12}[!?]|\w/\w|NV)")
_LINES_PER_BEAT = 10_000
_LONGEST_CELL = csv.field_size_limit()
log = logging.getLogger("rfvlc.files")


class TextRow(NamedTuple):
    """An empty line has no cells. Those of a comment follow its # or %."""

    line: int
    cells: list[str]
    is_comment: bool = False


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_spreadsheet_error(cell: str) -> bool:
    return _SPREADSHEET_ERROR.fullmatch(cell) is not None


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line. A space stands for any run of spaces and tabs."""
    return _cells([line], delimiter)


def _cells(lines: list[str], delimiter: str) -> list[str]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    if len(lines) == 1 and '"' not in lines[0]:
        cells = lines[0].split(delimiter) if lines[0] else []
    else:
        try:
            cells = next(csv.reader(["\n".join(lines)], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # under the wrong delimiter, a long line is one overlong cell
            cells = ["\n".join(lines)]
    return [cell.strip() for cell in cells]


def rows_of(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[TextRow]:
    """The rows from that line on."""
    numbered, heartbeat = enumerate(lines, 1), Heartbeat()
    for number, line in numbered:
        if number % _LINES_PER_BEAT == 0:
            heartbeat("read %d lines", number)
        if number < first_line:
            continue
        if line.lstrip().startswith(("#", "%")) and _is_comment(split(line, delimiter)):
            yield TextRow(number, split(line.lstrip().lstrip("#% "), delimiter), is_comment=True)
        elif '"' in line:
            yield TextRow(number, _quoted_cells(number, line, numbered, delimiter))
        else:
            yield TextRow(number, split(line, delimiter))


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet starts its errors with # too, and fills a cell that is too narrow with it."""
    first, *others = cells
    if re.fullmatch("##+", first) and others and all(map(is_number, others)):
        return False
    return not is_spreadsheet_error(first)


def _quoted_cells(
    number: int, first: str, following: Iterator[tuple[int, str]], delimiter: str
) -> list[str]:
    """A quoted cell may hold line breaks. A stray quote must not swallow the rows below it."""
    lines, length = [first], 0
    # While a cell is open, even a delimiter is part of it.
    while (
        '"' not in lines[-1]
        or _cells([*lines[:-1], f"{lines[-1]}{delimiter}."], delimiter)[-1] != "."
    ):
        line = next((line for _, line in following), None)
        length += len(line or "") + 1
        if line is None or length > _LONGEST_CELL or _is_another_row(line, first, delimiter):
            raise located(f"line {number}", 'a cell opens with " and is not closed')
        lines.append(line)
    return _cells(lines, delimiter)


def _is_another_row(line: str, first: str, delimiter: str) -> bool:
    is_as_wide = line.count(delimiter) >= max(1, first.count(delimiter))
    return '"' not in line and is_as_wide and any(map(is_number, split(line, delimiter)))


def warn_of_commented_row(path: object, row: TextRow, width: int) -> bool:
    """Whether it did: a comment may be a row whose label begins with #."""
    is_like_a_row = len(row.cells) == width and 2 * sum(map(is_number, row.cells)) >= width
    if is_like_a_row:
        log.warning("%s: line %d is a comment, so its numbers are not used.", path, row.line)
    return is_like_a_row


class NumberReader:
    """Reads those of one file, which may use decimal points or decimal commas, but not both."""

    def __init__(self, delimiter: str, decimal: str | None = None) -> None:
        self._comma_marks_decimals = delimiter == ";" or decimal == ","
        self._where_seen = {decimal: "the key decimal"} if decimal else {}

    def note_mark(self, text: str, line: int) -> None:
        if "," in text and not self._comma_marks_decimals and _THOUSANDS.fullmatch(text):
            raise InputError(
                f"the comma in '{text}' may mark thousands or decimals; write "
                f"{text.replace(',', '')} or {text.replace(',', '.')}"
            )
        for mark, other in (".,", ",."):
            if mark in text:
                if other in self._where_seen:
                    raise InputError(
                        f"'{text}' has '{mark}' where {self._where_seen[other]} has '{other}'; "
                        "use one decimal mark, and none for thousands"
                    )
                if mark not in self._where_seen:
                    self._where_seen[mark] = f"line {line}"

    def read(self, cell: str, line: int) -> float | complex:
        text = plain_text(cell)
        try:
            value: float | complex = float(text.replace(",", "."))
        except ValueError:
            value = _complex(text)
        self.note_mark(text, line)
        return value


def _complex(text: str) -> complex:
    """It needs its i or j, since accountants write (5) for −5."""
    if is_number(text) and re.search(r"[ij]\)?$", text, re.I):
        spelt = text.lower().replace(",", ".").replace(" ", "")
        with suppress(ValueError):
            return complex(re.sub(r"i(?=\)?$)", "j", spelt))
    raise InputError(f"{reprlib.repr(text)} is not a plain number")
