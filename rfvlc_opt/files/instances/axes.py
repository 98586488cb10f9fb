"""What the axes of a user's array mean, and how it becomes [draw][step][ap][user][subchannel]."""

import math
import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import StoredArray, as_complex
from rfvlc_opt.files.fields import fields_of, normal_name
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.parameters import whole_number

DRAW, STEP, GROUP, PARTS = "draw", "step", "user_group", "re_im"
_ORDER = (DRAW, STEP, "ap", GROUP, "user", "subchannel", PARTS)
_OTHER_WORDS = {
    "drop": DRAW,
    "sample": DRAW,
    "lamp": "ap",
    "subcarrier": "subchannel",
    "time": STEP,
}
# MATLAB drops a last size of 1. Any other name too many is more likely a mistake.
_DROPPED_BY_MATLAB = ([["subchannel"]], [[DRAW]], [["subchannel"], [DRAW]])

# An axis is a list of names, of which the last changes fastest, or the one index that is used.
Axis = list[str] | int


class ArrayAxes:
    """`axes` and `sizes` are the keys of those names in a scenario file, the first parsed."""

    def __init__(self, axes: list[Axis], sizes: object, array: StoredArray) -> None:
        self._axes = _fitted(axes, array)
        self._shape = (*array.shape, *[1] * (len(self._axes) - len(array.shape)))
        given = fields_of(sizes, "sizes").items()
        self.stated = {_name(name): whole_number(f"sizes.{name}", size) for name, size in given}
        self.sizes: dict[str, int] = {}
        for axis, length in zip(self._axes, self._shape, strict=True):
            if isinstance(axis, list):
                self.sizes |= self._split(axis, length)
            elif not 0 <= axis < length:
                raise InputError(f"axes: the index {axis} is outside 0 to {length - 1}")
        if unused := [name for name in self.stated if name not in self.sizes]:
            raise InputError(f"sizes: {unused[0]} is not among the axes")
        if self.sizes.get(PARTS, 2) != 2:
            raise InputError(f"axes: {PARTS} has length {self.sizes[PARTS]}; expected 2")

    @property
    def link_sizes(self) -> dict[str, int]:
        """Those of draw, step, ap, user and subchannel that it has. Users count group by group."""
        sizes = {name: size for name, size in self.sizes.items() if name not in (GROUP, PARTS)}
        if GROUP in self.sizes:
            sizes["user"] *= self.sizes[GROUP]
        return sizes

    def _split(self, names: list[str], length: int) -> dict[str, int]:
        """The size of each name on an axis of this length."""
        known = {PARTS: 2} if len(names) > 1 else {}
        sizes = {name: size for name, size in (known | self.stated).items() if name in names}
        unknown = [name for name in names if name not in sizes]
        if len(unknown) > 1:
            raise InputError(
                f"sizes: missing; to split the axis {'*'.join(names)}, of length {length}, give "
                f"all of its sizes but one, as in sizes = {{ {unknown[-1]} = 2 }}"
            )
        product = math.prod(sizes.values())
        are_positive = all(size >= 1 for size in sizes.values())
        if not are_positive or length % product or (not unknown and length != product):
            raise InputError(f"sizes: do not fit the axis {'*'.join(names)}, of length {length}")
        return sizes | dict.fromkeys(unknown, length // product)

    def read(self, array: StoredArray, start: int, stop: int) -> NDArray[Any]:
        """Those draws, as [draw][step][ap][user][subchannel]. An absent axis has length 1."""
        values = self._slab(array, start, stop)
        values = values.reshape(values.shape + (1,) * (len(self._axes) - values.ndim))
        values = values[tuple(a if isinstance(a, int) else slice(None) for a in self._axes)]
        names = names_of(self._axes)
        names += [name for name in _ORDER if name not in names]
        sizes = self.sizes | {DRAW: stop - start}
        values = values.reshape([sizes.get(name, 1) for name in names])
        values = values.transpose([names.index(name) for name in _ORDER])
        values = values.reshape(*values.shape[:3], -1, *values.shape[5:])
        return as_complex(values[..., 0], values[..., 1]) if PARTS in sizes else values[..., 0]

    def _slab(self, array: StoredArray, start: int, stop: int) -> NDArray[Any]:
        for place, axis in enumerate(self._axes[: len(array.shape)]):
            if isinstance(axis, list) and DRAW in axis:
                step = math.prod(self.sizes[name] for name in axis[axis.index(DRAW) + 1 :])
                # With a slower name before it, the draws come round several times on this axis.
                firsts = range(0, array.shape[place], self.sizes[DRAW] * step)
                parts = [array.slab(place, at + start * step, at + stop * step) for at in firsts]
                return np.concatenate(parts, place) if len(parts) > 1 else parts[0]
        return array.slab(0, 0, array.shape[0])


def parse_axes(axes: object) -> list[Axis]:
    if isinstance(axes, str):
        axes = re.split(r"\s*,\s*|\s+[x×]\s+|\s+", re.sub(r"\s*\*\s*", "*", axes.strip("[] ")))
    if not isinstance(axes, list) or any(isinstance(axis, list | Mapping) for axis in axes):
        raise InputError(f'axes: {reprlib.repr(axes)} is no list such as ["ap", "user", "draw"]')
    parsed: list[Axis] = [
        [_name(name) for name in axis.split("*")]
        if isinstance(axis, str) and not axis.strip().isdecimal()
        else whole_number("axes", axis)
        for axis in axes
    ]
    names = names_of(parsed)
    for name in names:
        if names.count(name) > 1:
            advice = f"; of two that count the users, call one {GROUP}" if name == "user" else ""
            raise InputError(f"axes: {name} is given twice{advice}")
    if GROUP in names and "user" not in names:
        raise InputError("axes: none is user")
    return parsed


def names_of(axes: list[Axis]) -> list[str]:
    return [name for axis in axes if isinstance(axis, list) for name in axis]


def _name(text: str) -> str:
    name = normal_name(text).removesuffix("s")
    name = _OTHER_WORDS.get(name, name)
    if name not in _ORDER:
        raise InputError(f"axes: {unknown_name('axis', text, _ORDER)}")
    return name


def _fitted(axes: list[Axis], array: StoredArray) -> list[Axis]:
    """`axes`, with an index for each axis of length 1 that they leave out."""
    if len(axes) == len(array.shape):
        return axes
    if len(axes) == sum(length > 1 for length in array.shape):
        remaining = iter(axes)
        return [next(remaining) if length > 1 else 0 for length in array.shape]
    if array.size == 1 and len(axes) < len(array.shape):
        return [*axes, *[0] * (len(array.shape) - len(axes))]
    if axes[len(array.shape) :] in _DROPPED_BY_MATLAB:
        return axes
    raise InputError(
        f"axes: names {len(axes)}, but the array is {array}. Name each of its axes, or give an "
        "index from 0 to use one entry of it"
    )
