"""Lists of numbers as people type them: [5, 5, 3], 5 x 5 x 3 m, or MATLAB's [1 1 3; 4 4 3]."""

import math
import re
import reprlib
from numbers import Real
from typing import Any

import numpy as np

from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_ITEMS, require_at_most
from rfvlc_opt.support.units import plain_text, quantity

_BETWEEN_ROWS = re.compile(r"\]\s*[,;]?\s*\[|[;\n]")
_BETWEEN_CELLS = re.compile(r"\s*[,x×]\s*(?=[-+.\d])|\s+(?=[-+.\d])")
_UNIT = re.compile(r"(?<=[\d.])\s*((?![eE][-+]?\d)[^\d\s.^*+-][^\d\s]*)$")


def read_numbers(key: str, value: object) -> Floats:
    """[row, column], in the unit of `key`. A plain list is one row, and an empty one has none."""
    if isinstance(value, np.ndarray):
        require_at_most(key, value.size, MAX_ITEMS)
        value = value.tolist()
    if isinstance(value, str):
        if not value.strip():
            raise InputError(f"{key}: has no value; an empty list is written []")
        value = _split(key, value)
    items: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    is_row = [isinstance(item, list | tuple | np.ndarray) for item in items]
    rows: list[Any] = items if all(is_row) else [items]
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"{key}: its rows differ in length")
    numbers = [[_number(key, cell) for cell in row] for row in rows if len(row)]
    return np.array(numbers) if numbers else np.empty((0, 0))


def _number(key: str, cell: object) -> float:
    number = quantity(key, cell)
    if isinstance(number, Real) and not isinstance(number, bool):
        try:
            if math.isfinite(number):
                return float(number)
        except OverflowError:
            pass
    raise InputError(f"{key}: {reprlib.repr(cell)} is not a finite number")


def _split(key: str, text: str) -> list[list[str]]:
    """The cells of each row. A unit after the last number covers all of them."""
    text = plain_text(text).translate(str.maketrans("()", "[]", "'\""))
    lines = [re.sub(r"[\[\]]", " ", line).strip(" ,\r\t") for line in _BETWEEN_ROWS.split(text)]
    lines = [line for line in lines if line]
    for line in lines:
        if re.search(r"\d,\d", line) and re.search(r"\d\s+[-+.\d]", line):
            raise InputError(
                f"{key}: {reprlib.repr(text)} parts numbers by both commas and spaces; write "
                "decimals with a point"
            )
    rows = [_BETWEEN_CELLS.split(line) for line in lines]
    units = [_UNIT.search(cell) for row in rows for cell in row]
    if all(units) or not any(units):
        return rows
    if units[-1] is None or any(units[:-1]):
        raise InputError(
            f"{key}: {reprlib.repr(text)} mixes bare numbers and units; give the unit once, after "
            "the last number, or with each"
        )
    unit = units[-1][1]
    return [[cell if _UNIT.search(cell) else f"{cell} {unit}" for cell in row] for row in rows]
