"""How a typed value becomes that of a key, an option or a flag. All are read by these rules."""

import operator
import re
import reprlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np
from annotated_types import Interval

from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.lists import listed, read_numbers
from rfvlc_opt.support.units import ending_of, finite_number, number, plain_text, quantity

_SMALLEST = 1e-200  # a product with it could underflow
_LARGEST_COUNT = 2**63
_TRUE, _FALSE = ("true", "yes", "on", "y", "t", "1"), ("false", "no", "off", "n", "f", "0")
# 1,5 and 2,5e-3 mW are each one number in much of the world.
_MAYBE_ONE_NUMBER = re.compile(r"([-+]?\d{1,3}),(\d+(?:[eE][-+]?\d+)?)\s*([^\d\s,;.:][^,;]*)?")


def integer(key: str, value: object) -> int:
    """Exact at any size, if it is written out."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?[0-9]{1,100}", value.strip()):
        return int(value)
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return int(value)
    try:
        parsed = number(key, value)
    except InputError as error:
        raise InputError(f"{error}; expected an integer") from None
    if not parsed.is_integer():
        raise InputError(f"{key}: must be an integer, not {reprlib.repr(value)}")
    return int(parsed)


def whole_number(key: str, value: object) -> int:
    """An integer that a float holds exactly, as any count or index is."""
    parsed = integer(key, value)
    if abs(parsed) >= 2**53:
        raise InputError(f"{key}: is not a whole number of a usable size")
    return parsed


def truth(key: str, value: object) -> bool:
    text = str(value).strip().lower().removesuffix(".0")
    if text not in (*_TRUE, *_FALSE):
        raise InputError(f"{key}: must be true or false, not {reprlib.repr(value)}")
    return text in _TRUE


def has_unit(name: str) -> bool:
    """Whether a parameter of this name is a real number, even if its default is an integer."""
    return ending_of(name).is_real


def _require_within(key: str, interval: Interval, parsed: float, typed: object) -> None:
    """pydantic would do this too, but is slow to import and gives no hint about units."""
    for words, holds, end in (
        ("at least", operator.ge, interval.ge),
        ("above", operator.gt, interval.gt),
        ("at most", operator.le, interval.le),
        ("below", operator.lt, interval.lt),
    ):
        if end is not None and not holds(parsed, end):
            hint = _unit_hint(key, parsed)
            raise InputError(f"{key}: must be {words} {end:g}, not {reprlib.repr(typed)}{hint}")


def _require_computable(key: str, parsed: float) -> None:
    if isinstance(parsed, int) and abs(parsed) >= _LARGEST_COUNT:
        raise InputError(f"{key}: must be within the limits on size")
    if 0 < parsed < _SMALLEST:
        raise InputError(f"{key}: {parsed:g} is too close to zero to compute with")


@dataclass(frozen=True)
class ReadBy:
    """In `Annotated`: the function of a parameter's name and a typed value that gives its value."""

    read: Callable[[str, Any], Any]


def one_or_each(kind: Any, *, may_have_decimal_comma: bool = True) -> ReadBy:
    """One value of `kind`, or a tuple with one for each user or AP."""

    def read(key: str, value: object) -> Any:
        one = Parameter(key, kind)
        if isinstance(value, str) and may_have_decimal_comma:
            _refuse_decimal_comma(key, plain_text(value))
        if _says_none(value):
            return one.parse(value)
        numbers = read_numbers(key, value)
        if min(numbers.shape) != 1:
            raise InputError(f"{key}: expected one number, or one list of numbers")
        values = tuple(map(one.parse, numbers.ravel()))
        return values[0] if len(values) == 1 else values

    return ReadBy(read)


def _refuse_decimal_comma(key: str, text: str) -> None:
    if match := _MAYBE_ONE_NUMBER.fullmatch(text):
        first, second, unit = match[1], match[2], f" {match[3]}" if match[3] else ""
        raise InputError(
            f"{key}: the comma in {reprlib.repr(text)} may mark decimals or part a list; write "
            f"'{first}.{second}{unit}' or '[{first}, {second}]{unit}'"
        )


class Parameter(NamedTuple):
    """The end of its name says which units it takes."""

    name: str
    annotation: Any
    default: Any = None
    is_built_in: bool = True  # our own code takes no extreme numbers; a user's may

    def parse(self, value: object) -> Any:
        """`value`, perhaps text with a unit, as the parameter's type."""
        if isinstance(value, np.generic):
            value = value.item()
        kind, marks, optional = _unwrapped(self.annotation)
        is_choice = get_origin(kind) is Literal
        if optional and _says_none(value) and not (is_choice and value in get_args(kind)):
            return None
        if marks and isinstance(marks[0], ReadBy):
            return marks[0].read(self.name, value)
        parsed = self._read(kind, value)
        checks = [mark for mark in marks if not isinstance(mark, str)]
        if kind in (int, float) and all(isinstance(check, Interval) for check in checks):
            if checks and self.is_built_in:
                _require_computable(self.name, parsed)
            for interval in checks:
                _require_within(self.name, interval, parsed, value)
            return parsed
        if not checks and (is_choice or kind in (bool, Any) or _is_array(kind)):
            return parsed
        return self.validated(parsed)

    def _read(self, kind: Any, typed: object) -> Any:
        if kind is int:
            return integer(self.name, typed)
        if kind is float:
            return finite_number(self.name, typed)
        if kind is bool:
            return truth(self.name, typed)
        if get_origin(kind) is Literal:
            return self._choice(get_args(kind), typed)
        if (get_origin(kind) or kind) in (list, tuple):
            return self._list(kind, typed)
        if _is_array(kind):
            return self._array(typed)
        if kind is Any:
            with suppress(InputError):
                return quantity(self.name, typed)
        return typed

    def _choice(self, choices: tuple[Any, ...], typed: object) -> Any:
        for same in (str, lambda value: str(value).strip().lower()):
            for choice in choices:
                if same(choice) == same(typed):
                    return choice
        names = ", ".join(map(str, choices))
        raise InputError(f"{self.name}: must be one of {names}, not {reprlib.repr(typed)}")

    def _list(self, kind: Any, typed: object) -> Any:
        """The items are of the kinds that the annotation names, or else those of the default."""
        kinds = set(get_args(kind) or map(type, self.default or ()))
        if isinstance(typed, str) and kinds - {...} == {str}:
            return listed(typed.strip("[] "))
        numeric = kinds & {int, float}
        if not (numeric or isinstance(typed, str)):
            return typed
        numbers = self._array(typed)
        if numeric & set(get_args(kind)) and numbers.shape[1:] == (1,):  # typed as a column
            numbers = numbers.ravel()
        are_counts = numeric == {int} and not (numbers % 1).any()
        if are_counts and not (np.abs(numbers) < _LARGEST_COUNT).all():
            raise InputError(f"{self.name}: must be within the limits on size")
        return (numbers.astype(int) if are_counts else numbers).tolist()

    def _array(self, typed: object) -> Any:
        if isinstance(typed, np.ndarray):
            return typed
        rows = read_numbers(self.name, typed)
        return rows[0] if len(rows) == 1 and np.ndim(self.default) < 2 else rows

    def validated(self, value: object) -> Any:
        """Held to the annotation by pydantic, which knows every other type."""
        from pydantic import ConfigDict, TypeAdapter, ValidationError  # slow to import

        config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
        adapter = TypeAdapter(self.annotation, config=config)
        causes = []
        for reading in self._readings(value):
            try:
                return adapter.validate_python(reading)
            except ValidationError as error:
                causes.append(error.errors()[0]["msg"])
        raise InputError(f"{self.name}: {causes[0]}, not {reprlib.repr(value)}")

    def _readings(self, value: object) -> Iterator[object]:
        """For a union of types: `value` as it is, then what text may stand for."""
        yield value
        if _says_none(value):
            yield None
        with suppress(InputError):
            yield quantity(self.name, value)


def _says_none(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in ("none", "null"))


def _is_array(kind: Any) -> bool:
    return kind is np.ndarray or get_origin(kind) is np.ndarray


def _unwrapped(annotation: Any) -> tuple[Any, list[Any], bool]:
    """X for `Annotated[X, marks] | None`, the marks, and whether None is allowed."""
    members = get_args(annotation)
    if get_origin(annotation) is Annotated:
        kind, marks, optional = _unwrapped(members[0])
        return kind, [*members[1:], *marks], optional
    if get_origin(annotation) in (Union, UnionType) and len(members) == 2 and NoneType in members:
        kind, marks, _ = _unwrapped(next(member for member in members if member is not NoneType))
        return kind, marks, True
    return annotation, [], annotation is Any


def _unit_hint(key: str, parsed: float) -> str:
    if key.endswith("carrier_hz") and parsed > 0:
        return f"; write the unit, as in '{parsed:g} {'GHz' if parsed < 300 else 'MHz'}'"
    decibels = [unit for unit in ending_of(key).units if unit.startswith("dBm")]
    return f"; for decibels write '{parsed:g} {decibels[0]}'" if parsed < 0 and decibels else ""
