"""What a reader finds in a file, and the two uses of it: single arrays, or all values at once.

A struct or group is a dict, a cell array a list, and a struct array a dict of lists.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.files.arrays.stored import StackedArrays, StoredArray
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import Unpacking

_VARIABLES_SHOWN = 12


class NonNumeric(NamedTuple):
    """What is no array of numbers. Without `read`, a file that holds it cannot be read whole."""

    description: str
    read: Callable[[], Any] | None = None
    size_in_bytes: int = 0


class Unreadable:
    """The value of a string object, a table or a function, which a workspace may well hold."""

    def __repr__(self) -> str:
        return "<a MATLAB object>"


MATLAB_OBJECT = NonNumeric("a MATLAB object", Unreadable)
Variable = StoredArray | NonNumeric | dict[str, "Variable"] | list["Variable"]
Variables = dict[str, Variable]
# By name; the members of a struct or group as a.b. What is no array of numbers is described.
Contents = dict[str, StoredArray | str]


def contents_of(variable: Variable) -> Contents:
    """The empty name stands for the variable itself."""
    if isinstance(variable, StoredArray):
        return {"": variable if variable.size else "empty"}
    if isinstance(variable, NonNumeric):
        return {"": variable.description}
    if isinstance(variable, list):
        return _stacked([contents_of(cell) for cell in variable])
    return {
        ".".join(filter(None, (name.replace("/", "."), inner))): found
        for name, member in variable.items()
        for inner, found in contents_of(member).items()
    }


def _stacked(cells: list[Contents]) -> Contents:
    """As arrays with one more axis in front."""
    contents: Contents = {}
    for name in dict.fromkeys(name for cell in cells for name in cell):
        arrays = [a for cell in cells if isinstance(a := cell.get(name), StoredArray)]
        if len(arrays) < len(cells):
            contents[name] = "cells that do not all hold numbers"
        elif len({array.shape for array in arrays}) > 1:
            contents[name] = "cells of different shapes"
        else:
            model = max(arrays, key=lambda array: array.is_complex)
            contents[name] = StackedArrays(len(arrays), model, arrays.__getitem__)
    return contents or {"": "empty"}


def listing(contents: Mapping[str, object]) -> str:
    """A line for each variable, the largest arrays first."""
    names = sorted(contents, key=lambda name: -getattr(contents[name], "size", 0))
    lines = [f"  {name or 'one array'}: {contents[name]}" for name in names[:_VARIABLES_SHOWN]]
    if len(names) > _VARIABLES_SHOWN:
        lines.append(f"  and {len(names) - _VARIABLES_SHOWN} more")
    return "\n".join(lines) or "  nothing"


def values_of(variables: Variables, *, from_matlab: bool) -> dict[str, Any]:
    """Every variable, in memory. MATLAB's 1×1 matrices and NumPy's scalars become numbers."""
    unpacking = Unpacking()
    for name, leaf in _leaves("", variables):
        if isinstance(leaf, StoredArray):  # numbers of any type become doubles later
            unpacking.add(size=8 * math.prod(max(1, length) for length in leaf.shape))
        elif leaf.read is None:
            raise InputError(f"{name}: holds {leaf.description}")
        else:
            unpacking.add(size=leaf.size_in_bytes)
    return {name: _value(variable, from_matlab) for name, variable in variables.items()}


def _leaves(name: str, variable: Variable) -> Iterator[tuple[str, StoredArray | NonNumeric]]:
    if isinstance(variable, dict):
        for inner, member in variable.items():
            yield from _leaves(f"{name}.{inner}" if name else inner, member)
    elif isinstance(variable, list):
        for cell in variable:
            yield from _leaves(name, cell)
    else:
        yield name, variable


def _value(variable: Variable, from_matlab: bool) -> Any:
    if isinstance(variable, dict):
        return {name: _value(member, from_matlab) for name, member in variable.items()}
    if isinstance(variable, list):
        return [_value(cell, from_matlab) for cell in variable]
    if isinstance(variable, NonNumeric):
        return variable.read() if variable.read else None
    array = variable.whole()
    if array.ndim == 0 or (from_matlab and array.size == 1):
        return array.item()
    return array[:, np.newaxis] if from_matlab and array.ndim == 1 else array
