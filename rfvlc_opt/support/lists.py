"""Lists as people type them: `[5, 5, 3]`, `5 x 5 x 3 m`, `10:10:40 dBm` or `[1 1 3; 4 4 3]`.

A key's list and a sweep are read by the same rules. Only a key's list has rows and the sign x.
"""

import logging
import math
import re
import reprlib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_ITEMS, MAX_TYPED_BYTES, require_at_most
from rfvlc_opt.support.units import TypedNumber, finite_number, plain_text, typed_as, without_powers

MAX_SWEPT_VALUES = 20_000
# In a list such as ["50 Mbps", 1e8], nobody means 1e8 Mbps. That takes this many powers of ten.
_DECADES_APART = 4
_BETWEEN_ROWS = re.compile(r"\] ?[,;]? ?\[|[;\n]")
_SPACE_BETWEEN_NUMBERS = re.compile(r"(?<![x×,]) (?=[-+]?\.?\d)")
_TIMES = re.compile(r" ?[x×] ?(?=[-+]?\.?\d)")
_UNIT_OUTSIDE_BRACKETS = re.compile(r"\][^\[\],;]+$")
_ZERO_AFTER_COMMA = re.compile(r"(?<![\w.])(0|[1-9]\d*+),0\d++")  # as in 1,000 and 0,05
log = logging.getLogger("rfvlc.values")


def listed(value: Any) -> list[Any]:
    """The items of a list, an array or comma-separated text; anything else is a list of one."""
    if isinstance(value, str):
        return [item.strip() for item in _outside_brackets(value) if item.strip()]
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Iterable):
        items = islice(value, MAX_SWEPT_VALUES + 1)  # enough to be refused, even if it never ends
        return [item.item() if isinstance(item, np.generic) else item for item in items]
    return [value]


def _outside_brackets(text: str) -> Iterator[str]:
    """The parts between commas. Those within brackets belong to a value that is a list itself."""
    depth = start = 0
    for mark in re.finditer(r"[][{},]", text):
        if mark[0] != ",":
            depth += 1 if mark[0] in "[{" else -1
        elif depth <= 0:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def read_numbers(key: str, value: object) -> Floats:
    """[row, column], in the unit of `key`. A plain list is one row, and an empty one has none."""
    if isinstance(value, np.ndarray):
        require_at_most(key, value.size, MAX_ITEMS)
        value = value.tolist()
    rows = _rows_of_text(key, value) if isinstance(value, str) else _rows_of_items(key, value)
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"{key}: its rows differ in length")
    numbers = [[finite_number(key, cell) for cell in row] for row in rows if len(row)]
    return np.array(numbers) if numbers else np.empty((0, 0))


def swept_values(key: str, given: Any) -> list[Any]:
    """Each value on its own, with its own unit. They need not be numbers."""
    is_bracketed = False
    if isinstance(given, str) and (match := re.fullmatch(r"\s*\[([^][]*)\]([^][]*)", given)):
        given, is_bracketed = match[1] + match[2], True
        if re.match(r"\s*[-+−]?\.?\d", given):
            given = _SPACE_BETWEEN_NUMBERS.sub(",", _tidied(key, given.replace(";", " ")))
    items = listed(given)
    if isinstance(given, str) and all(_range_parts(key, item) for item in items):
        _refuse_comma_within_number(key, given)
    if isinstance(given, str) or not _reads_in_base_units(key, items):
        covered = _with_last_unit(key, items, is_bracketed)
        if covered is not items:
            log.info("vary %s: every value is read in the unit of the last.", key)
        items = covered
    values = (value for item in items for value in _expanded(key, item))
    return list(islice(values, MAX_SWEPT_VALUES + 1))


def _rows_of_items(key: str, value: object) -> list[Any]:
    """The items of a file's or Python's list each stand alone, so a bare one is in SI units."""
    items: list[Any] = list(value) if isinstance(value, list | tuple | range) else [value]
    if all(isinstance(item, list | tuple) or np.ndim(item) for item in items):
        return items
    if isinstance(items[-1], str):
        bare, marked = _places_by_unit(key, items)
        if bare and marked == [len(items) - 1] and not _reads_in_base_units(key, items):
            log.warning(
                "%s: only '%s' has a unit, so the other numbers are in SI units. To give all that "
                "unit, write the list as one text, with the unit at its end.",
                key,
                items[-1],
            )
    return [items]


def _rows_of_text(key: str, typed: str) -> list[list[Any]]:
    if not typed.strip():
        raise InputError(f"{key}: has no value; an empty list is written []")
    text = _tidied(key, typed).translate(str.maketrans("()", "[]", "'\""))
    _refuse_comma_within_number(key, text)
    rows = []
    for part in _BETWEEN_ROWS.split(text):
        line = " ".join(re.sub(r"[\[\]]", " ", part).split()).strip(" ,")
        if re.search(r"\d,\d", line) and re.search(r"\d [-+.\d]", line):
            raise InputError(
                f"{key}: {reprlib.repr(typed)} parts numbers by both commas and spaces; write "
                "decimals with a point"
            )
        if line:
            cells = _SPACE_BETWEEN_NUMBERS.sub(",", _TIMES.sub(",", line)).split(",")
            rows.append([cell.strip() for cell in cells])
    every_cell = [cell for row in rows for cell in row]
    cells_left = iter(_with_last_unit(key, every_cell, bool(_UNIT_OUTSIDE_BRACKETS.search(text))))
    expanded, count = [], 0
    for row in rows:
        numbers = (n for cell in islice(cells_left, len(row)) for n in _expanded(key, cell))
        expanded.append(list(islice(numbers, MAX_SWEPT_VALUES + len(row))))
        count += len(expanded[-1]) - len(row)
        require_at_most(f"{key}: numbers from ranges", count + 1, MAX_SWEPT_VALUES)
    return expanded


def _tidied(key: str, text: str) -> str:
    """With each power as one plain number, and no spaces but single ones between numbers."""
    require_at_most(f"{key}: characters", len(text), MAX_TYPED_BYTES)
    spaced = re.sub(r"[^\S\n]+", " ", plain_text(text))
    return re.sub(" ?: ?", ":", without_powers(key, spaced))


def _refuse_comma_within_number(key: str, text: str) -> None:
    if found := _ZERO_AFTER_COMMA.search(text):
        raise InputError(
            f"{key}: the comma in {reprlib.repr(found[0])} may part two numbers, or mark decimals "
            "or thousands; write 0.05 and 1000 so, and a space after a comma between numbers"
        )


def _range_parts(key: str, item: Any) -> list[TypedNumber] | None:
    """The two or three parts of `first:step:last`, or the one of a single number."""
    texts = item.split(":") if isinstance(item, str) else [item]
    parts = [typed_as(key, text) for text in texts[:4]]
    return [part for part in parts if part] if all(parts) and len(parts) <= 3 else None


def _unit_of(key: str, item: Any) -> str | None:
    """Empty for a bare number or range, and None for what is neither."""
    parts = _range_parts(key, item)
    return parts[-1].unit if parts else None


def _places_by_unit(key: str, items: list[Any]) -> tuple[list[int], list[int]]:
    """Those of the bare numbers, and those of the numbers with a unit."""
    units = [_unit_of(key, item) for item in items]
    bare = [place for place, unit in enumerate(units) if unit == ""]
    return bare, [place for place, unit in enumerate(units) if unit]


def _reads_in_base_units(key: str, items: list[Any]) -> bool:
    bare, marked = _places_by_unit(key, items)
    return bool(marked) and all(_is_in_base_units(key, items[i], items[marked[-1]]) for i in bare)


def _with_last_unit(key: str, items: list[Any], is_bracketed: bool) -> list[Any]:
    """A unit after the last value covers the list. Any other mix could be misread."""
    bare, marked = _places_by_unit(key, items)
    if not (bare and marked):
        return items
    example = items[marked[-1]]
    doubtful = [i for i in bare if not is_bracketed and _is_in_base_units(key, items[i], example)]
    if doubtful or marked[0] < max(bare[-1], marked[-1]):
        raise InputError(
            f"{key}: mixes bare numbers and units: '{example}' has a unit, but "
            f"'{items[(doubtful or bare)[0]]}' has none; give every value its unit, or write all "
            "in one unit and name it after the last"
        )
    covered, unit = list(items), _unit_of(key, example)
    for place in bare:
        covered[place] = f"{items[place]} {unit}"
    return covered


def _is_in_base_units(key: str, bare: Any, example: Any) -> bool:
    """`bare` is near `example` as it stands, and absurdly far from it with the same unit."""
    unit = _unit_of(key, example) or ""
    readings = [typed_as(key, value) for value in (bare, f"{bare} {unit}", example)]
    sizes = [abs(reading.value) for reading in readings if reading]
    if len(sizes) < len(readings) or not all(sizes) or unit.lower().startswith("db"):
        return False
    as_it_stands, with_unit, neighbour = map(math.log10, sizes)
    return abs(with_unit - neighbour) > max(abs(as_it_stands - neighbour), _DECADES_APART)


def _expanded(key: str, item: Any) -> Iterable[Any]:
    parts = _range_parts(key, item)
    if not parts or len(parts) == 1:
        return [item]
    unit = parts[-1].unit
    if any(part.unit not in ("", unit) for part in parts):
        raise InputError(f"{key}: write the range '{item}' with one unit, at its end")
    # In decimal, so that 0:0.1:0.3 ends at 0.3.
    first, *middle, last = (Decimal(repr(part.number)) for part in parts)
    step = middle[0] if middle else Decimal(1)
    if not (step and all(n.is_finite() for n in (first, step, last))) or (last - first) / step < 0:
        raise InputError(f"{key}: the range '{item}' is empty; it is read as first:step:last")
    numbers = (first + step * n for n in range(math.floor((last - first) / step) + 1))
    return (f"{_written(number.normalize())} {unit}".strip() for number in numbers)


def _written(number: Decimal) -> str:
    return f"{number:f}" if abs(number.adjusted()) < 30 else f"{number:e}"
