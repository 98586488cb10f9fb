"""Predictions as text, with a row for each drop.

The guesses that suit gains are switched off, since a row such as 0,1,2 may well be a prediction.
The sizes of the data set tell headings and labels from the rest.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from rfvlc_opt.files.arrays import first_character, kind_of
from rfvlc_opt.files.arrays.text_checks import counts_upwards
from rfvlc_opt.files.arrays.text_layout import TextOptions
from rfvlc_opt.files.arrays.text_matrix import TextMatrix
from rfvlc_opt.files.arrays.text_sample import TextSample
from rfvlc_opt.files.fields import normal_name
from rfvlc_opt.files.syntax.cells import is_number
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_GAINS, MAX_TEXT_BYTES, require_at_most

_NUMBERED = re.compile(r"(\D*)(\d{1,9})")


def is_table(path: Path) -> bool:
    return kind_of(path) == "text" and first_character(path) not in ("{", "[")


def read_table(
    path: Path, sizes: dict[str, int], chosen: int | None
) -> tuple[Floats, Floats | None]:
    """The predictions, and the column `drop` if there is one. `chosen` counts those of a split."""
    values, headings = numbers_in(path)
    values = values[:, _order_by_number(headings)]
    if "drop" in headings:
        column = headings.index("drop")
        return np.delete(values, column, axis=1), values[:, column]
    rows, columns = values.shape
    drops, widths = {sizes["drop"], chosen}, {sizes["user"] * n for n in (1, 2, sizes["ap"])}
    # With --axes, the drops may run along the rows.
    if rows not in drops and rows - 1 in drops | widths and _only_counts(values[0]):
        values = values[1:]
    is_too_wide = columns != sizes["user"] and columns - 1 in drops | widths
    if is_too_wide and len(values) > 1 and _only_counts(values[:, 0]):
        values = values[:, 1:]
    return values, None


def _order_by_number(headings: list[str]) -> list[int]:
    """Columns that were sorted as text, as in user1, user10, user2, go back to their places."""
    order = list(range(len(headings)))
    by_stem = defaultdict(list)
    for column, heading in enumerate(headings):
        if match := _NUMBERED.fullmatch(heading):
            by_stem[match[1]].append((int(match[2]), column))
    for numbered in by_stem.values():
        if _only_counts(np.sort([number for number, _ in numbered])):
            for (_, place), (_, column) in zip(numbered, sorted(numbered), strict=True):
                order[place] = column
    return order


def _only_counts(numbers: Floats) -> bool:
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def numbers_in(path: Path) -> tuple[Floats, list[str]]:
    """Every column of numbers, and its heading, which may be empty."""
    require_at_most("size in bytes", path.stat().st_size, MAX_TEXT_BYTES)
    try:
        sample = TextSample(path, None, None)
    except InputError as error:  # only a scenario has that key
        raise InputError(re.sub(r"set first_line.*", "delete such lines", str(error))) from None
    corner, *cells = sample.data[0].cells
    is_numbered = counts_upwards([cell for cell in cells if cell]) and not is_number(corner)
    if (is_numbered or normal_name(corner) == "drop") and any(map(is_number, sample.column(0))):
        sample.above.append(sample.data.pop(0))  # pandas numbers its columns
    first = sample.data[0]
    filled = (column for column in range(len(first.cells)) if any(sample.column(column)))
    if not (columns := [column for column in filled if not sample.holds_words(column)]):
        raise InputError("holds no rows of numbers")
    decimal = "." if sample.delimiter == "," else None
    matrix = TextMatrix(path, TextOptions(first.line, columns, decimal, skip_blank_rows=True))
    if matrix.first_empty_cell:
        raise InputError(f"has an empty cell, {matrix.first_empty_cell}; for no AP write {NOBODY}")
    if matrix.is_complex:
        raise InputError("holds complex numbers")
    require_at_most("numbers", matrix.size, MAX_GAINS)
    rows = sample.headings(columns[-1] + 1)
    names = ([normal_name(row[column]) for row in rows if row[column]] for column in columns)
    return matrix.whole(), ["drop" if "drop" in own else "".join(own[-1:]) for own in names]
