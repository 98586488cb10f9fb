"""The values of a sweep as people type them: `10,20,30 dBm`, or MATLAB's `10:10:40`."""

import logging
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.units import plain_text, quantity

MAX_VALUES = 20_000
# In a list such as ["50 Mbps", 1e8], nobody means 1e8 Mbps. That takes this many powers of ten.
_DECADES_APART = 4
_COMMA = re.compile(r",(?![^\[{]*[\]}])")  # not within brackets: a value may be a list itself
log = logging.getLogger("rfvlc.studies")


class Typed(NamedTuple):
    """A number, and the unit that was written after it, if any."""

    number: float
    unit: str


def listed(value: Any) -> list[Any]:
    """The items of a list, an array or comma-separated text; anything else is a list of one."""
    if isinstance(value, str):
        return [item.strip() for item in _COMMA.split(value) if item.strip()]
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Iterable):
        items = islice(value, MAX_VALUES + 1)  # enough to be refused, even if it never ends
        return [item.item() if hasattr(item, "dtype") else item for item in items]
    return [value]


def swept_values(key: str, given: Any) -> list[Any]:
    """Each value on its own, with its own unit."""
    is_text = isinstance(given, str)
    items = listed(_without_brackets(given) if is_text else given)
    items = _with_units(key, items, is_text)
    values = (value for item in items for value in _expanded(key, item))
    return list(islice(values, MAX_VALUES + 1))


def typed_as(key: str, value: Any) -> Typed | None:
    """None for anything but a number, or a number with a unit that fits `key`."""
    if (number := _reading("", value)) is not None:
        return Typed(number, "")
    if not isinstance(value, str) or _reading(key, value) is None:
        return None
    text = plain_text(value)
    for end in range(len(text) - 1, 0, -1):
        if (number := _reading("", text[:end])) is not None:
            return Typed(number, text[end:].strip())
    return None


def _reading(key: str, value: Any) -> float | None:
    try:
        number = quantity(key, value)
        return float(number) if type(number) in (int, float) else None  # type: ignore[arg-type]
    except (InputError, OverflowError):
        return None


def _without_brackets(text: str) -> str:
    """MATLAB's `[10 20 30] dBm` as `10,20,30 dBm`."""
    match = re.fullmatch(r"\s*\[([^][]*)\]([^][]*)", text)
    if not match:
        return text
    return re.sub(r"(?<=[\d.])[\s;]+(?=[-+]?\.?\d)", ",", match[1].strip()) + match[2]


def _range_parts(key: str, item: Any) -> list[Typed] | None:
    """The two or three parts of `first:step:last`, or the one of a single number."""
    texts = item.split(":") if isinstance(item, str) else [item]
    parts = [typed_as(key, text) for text in texts[:4]]
    return [part for part in parts if part] if all(parts) and len(parts) <= 3 else None


def _with_units(key: str, items: list[Any], is_text: bool) -> list[Any]:
    """A unit after the last value covers the list. Any other mix could be misread."""
    units = {
        place: parts[-1].unit
        for place, item in enumerate(items)
        if (parts := _range_parts(key, item))
    }
    bare = [place for place, unit in units.items() if not unit]
    marked = [place for place, unit in units.items() if unit]
    if not (bare and marked):
        return items
    example, unit = items[marked[-1]], units[marked[-1]]
    in_base_units = [place for place in bare if _is_in_base_units(key, items[place], example, unit)]
    if in_base_units == bare and not is_text:
        return items
    if in_base_units or marked != [max(units)]:
        raise InputError(
            f"vary {key}: '{example}' has a unit, but '{items[(in_base_units or bare)[0]]}' has "
            "none; give every value its unit, or write all in one unit and name it after the last"
        )
    log.info("vary %s: every value is read in %s.", key, unit)
    return [f"{item} {unit}" if place in bare else item for place, item in enumerate(items)]


def _is_in_base_units(key: str, bare: Any, example: Any, unit: str) -> bool:
    """`bare` is near `example` as it stands, and absurdly far from it with the unit."""
    as_it_stands, neighbour = _reading(key, bare), _reading(key, example)
    with_unit = _reading(key, f"{bare} {unit}")
    if not (as_it_stands and neighbour and with_unit) or unit.lower().startswith("db"):
        return False
    near, far = (
        abs(math.log10(abs(number)) - math.log10(abs(neighbour)))
        for number in (as_it_stands, with_unit)
    )
    return far > max(near, _DECADES_APART)


def _expanded(key: str, item: Any) -> Iterable[Any]:
    parts = _range_parts(key, item)
    if not parts or len(parts) == 1:
        return [item]
    unit = parts[-1].unit
    if any(part.unit not in ("", unit) for part in parts):
        raise InputError(f"vary {key}: write the range '{item}' with one unit, at its end")
    # In decimal, so that 0:0.1:0.3 ends at 0.3.
    first, *middle, last = (Decimal(repr(part.number)) for part in parts)
    step = middle[0] if middle else Decimal(1)
    if not (step and all(n.is_finite() for n in (first, step, last))) or (last - first) / step < 0:
        raise InputError(f"vary {key}: the range '{item}' is empty; it is read as first:step:last")
    numbers = (first + step * n for n in range(math.floor((last - first) / step) + 1))
    return (f"{number.normalize():f} {unit}".strip() for number in numbers)
