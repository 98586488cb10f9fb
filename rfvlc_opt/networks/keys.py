"""The typed keys of a network, and how a value that a user typed becomes one."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np

from rfvlc_opt.networks.number_lists import read_numbers
from rfvlc_opt.running.component import Option
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_MAGNITUDE
from rfvlc_opt.support.units import quantity

_SMALLEST = 1e-200
_LARGEST_COUNT = 2**63
_TRUE, _FALSE = ("true", "yes", "on", "y", "t", "1"), ("false", "no", "off", "n", "f", "0")


@dataclass(frozen=True)
class Range:
    """In `Annotated`: the numbers that a key takes."""

    at_least: float = -math.inf
    at_most: float = math.inf
    above: float = -math.inf
    below: float = math.inf

    def require(self, key: str, number: float, typed: object) -> None:
        for holds, cause in (
            (number >= self.at_least, f"at least {self.at_least:g}"),
            (number > self.above, f"above {self.above:g}"),
            (number <= self.at_most, f"at most {self.at_most:g}"),
            (number < self.below, f"below {self.below:g}"),
        ):
            if not holds:
                hint = _decibel_hint(key, number)
                raise InputError(f"{key}: must be {cause}, not {reprlib.repr(typed)}{hint}")
        if 0 < number < _SMALLEST:
            raise InputError(f"{key}: {number:g} is too close to zero to compute with")


@dataclass(frozen=True)
class ReadBy:
    """In `Annotated`: the function of a key's name and a typed value that gives its value."""

    read: Callable[[str, Any], Any]


def _one_or_each(key: str, value: object) -> float | tuple[float, ...]:
    numbers = read_numbers(key, value)
    if min(numbers.shape) != 1:
        raise InputError(f"{key}: expected one number, or a list with one for each user")
    listed = numbers.ravel().tolist()
    for number in listed:
        Range(at_least=0, at_most=MAX_MAGNITUDE).require(key, number, number)
    return listed[0] if len(listed) == 1 else tuple(listed)


# The ranges are far wider than any real network's. Inside them, drawing never overflows.
Positive = Annotated[float, Range(above=0, at_most=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Range(at_least=0, at_most=MAX_MAGNITUDE)]
Length = Annotated[float, Range(at_least=1e-3, at_most=1e7)]
Loss = Annotated[float, Range(at_least=-300, at_most=1000)]
Spread = Annotated[float, Range(at_least=0, at_most=100)]
Share = Annotated[float, Range(at_least=0, at_most=1)]
Slope = Annotated[float, Range(at_least=1 / MAX_MAGNITUDE, at_most=MAX_MAGNITUDE)]
SemiAngle = Annotated[float, Range(at_least=0.1, below=90)]
FieldOfView = Annotated[float, Range(at_least=0.1, at_most=90)]
Count = Annotated[int, Range(at_least=0)]
PositiveCount = Annotated[int, Range(at_least=1)]
ForEachUser = Annotated[float | tuple[float, ...], ReadBy(_one_or_each)]


def require_one_for_each_user(key: str, value: float | tuple[float, ...], users: int) -> None:
    if isinstance(value, tuple) and len(value) != users:
        raise InputError(f"{key}: has {len(value)} numbers, but there are {users} users")


def require_sleep_below_circuit(keys: object, tier: str) -> None:
    sleep, circuit = (getattr(keys, f"{tier}_{state}_power_w") for state in ("sleep", "circuit"))
    if sleep is not None and sleep > circuit:
        raise InputError(
            f"{tier}_sleep_power_w: {sleep:g} W is above {tier}_circuit_power_w, {circuit:g} W"
        )


def power_model(keys: object, tier: str) -> dict[str, Any]:
    """The arguments of `Tier` that say what an AP may send and what it draws."""
    names = ("max_power_w", "circuit_power_w", "amplifier_slope", "sleep_power_w")
    return {name: getattr(keys, f"{tier}_{name}") for name in names}


class Key(NamedTuple):
    """A parameter of a network. The end of its name says which units it takes."""

    name: str
    annotation: Any
    default: Any

    def parse(self, value: object) -> Any:
        """`value`, perhaps text with a unit, as the key's type."""
        if isinstance(value, np.generic):
            value = value.item()
        kind, optional = _without_none(self.annotation)
        says_none = isinstance(value, str) and value.strip().lower() in ("none", "null")
        if optional and (value is None or says_none):
            return None
        kind, *marks = get_args(kind) if get_origin(kind) is Annotated else (kind,)
        if marks and isinstance(marks[0], ReadBy):
            return marks[0].read(self.name, value)
        if all(isinstance(mark, Range | str) for mark in marks):
            if kind in (int, float):
                return self._number(kind, value, [m for m in marks if isinstance(m, Range)])
            if kind is bool:
                return self._truth(value)
            if get_origin(kind) is Literal:
                return self._choice(get_args(kind), value)
            if (get_origin(kind) or kind) in (list, tuple):
                return self._list(kind, value)
            if kind is np.ndarray or get_origin(kind) is np.ndarray:
                return self._array(value)
        return self._any_other(value)

    def _number(self, kind: type, typed: object, ranges: list[Range]) -> float:
        number: Any = quantity(self.name, typed)
        shown = reprlib.repr(typed)
        if not _is_real(number):
            raise InputError(f"{self.name}: {shown} is not a number")
        if not abs(number) <= np.finfo(float).max.item():
            raise InputError(f"{self.name}: must be a finite number, not {shown}")
        if kind is int and abs(number) >= _LARGEST_COUNT:
            raise InputError(f"{self.name}: must be within the limits on size, not {shown}")
        if kind is int and number % 1:
            raise InputError(f"{self.name}: must be an integer, not {shown}")
        for allowed in ranges:
            allowed.require(self.name, kind(number), typed)
        return kind(number)

    def _truth(self, typed: object) -> bool:
        text = str(typed).strip().lower().removesuffix(".0")
        if text not in (*_TRUE, *_FALSE):
            raise InputError(f"{self.name}: must be true or false, not {reprlib.repr(typed)}")
        return text in _TRUE

    def _choice(self, choices: tuple[Any, ...], typed: object) -> Any:
        for same in (str, lambda value: str(value).strip().lower()):
            for choice in choices:
                if same(choice) == same(typed):
                    return choice
        listed = ", ".join(map(str, choices))
        raise InputError(f"{self.name}: must be one of {listed}, not {reprlib.repr(typed)}")

    def _list(self, kind: Any, typed: object) -> Any:
        """Numbers may have units. The items are then held to the annotation, if it names any."""
        numeric = {int, float} & set(get_args(kind) or map(type, self.default or ()))
        if numeric or isinstance(typed, str):
            numbers = self._array(typed)
            are_counts = numeric == {int} and not (numbers % 1).any()
            typed = (numbers.astype(int) if are_counts else numbers).tolist()
        return self._any_other(typed)

    def _array(self, typed: object) -> Any:
        if isinstance(typed, np.ndarray):
            return typed
        rows = read_numbers(self.name, typed)
        return rows[0] if len(rows) == 1 and np.ndim(self.default) < 2 else rows

    def _any_other(self, typed: object) -> Any:
        if self.annotation is Any and isinstance(typed, str):  # no type, and None for a default
            try:
                return quantity(self.name, typed)
            except InputError:
                return typed
        try:
            return Option(*self).parse(typed)
        except InputError as error:
            raise InputError(str(error).removeprefix("option ")) from None


def _is_real(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _without_none(annotation: Any) -> tuple[Any, bool]:
    """X for `X | None`, and whether None is allowed."""
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else ()
    if len(members) == 2 and NoneType in members:
        return next(member for member in members if member is not NoneType), True
    return annotation, annotation is Any


def _decibel_hint(key: str, number: float) -> str:
    is_radio_noise = key.endswith("noise_psd") and not key.startswith("vlc")
    unit = "dBm/Hz" if is_radio_noise else "dBm" if key.endswith("_w") else ""
    return f"; for decibels write '{number:g} {unit}'" if number < 0 and unit else ""
