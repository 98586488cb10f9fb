"""Nested lists of numbers in a JSON file. A null is NaN."""

from pathlib import Path
from typing import Any

import numpy as np

from rfvlc_opt.files.arrays.stored import NUMBER_KINDS, InMemory
from rfvlc_opt.files.arrays.variables import NonNumeric, Variable, Variables
from rfvlc_opt.files.syntax.documents import read_value


def variables_of(path: Path) -> Variables:
    return variables_in(read_value(path, ".json"))


def variables_in(document: Any) -> Variables:
    variable = _variable(document)
    return variable if isinstance(variable, dict) else {"": variable}


def _variable(value: Any) -> Variable:
    if isinstance(value, dict):
        return {name: _variable(member) for name, member in value.items()}
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return [_variable(record) for record in value]
    try:
        array = np.atleast_1d(value)
        if array.dtype.hasobject and not any(isinstance(item, str) for item in array.flat):
            array = array.astype(float)
    except (OverflowError, TypeError, ValueError):
        return NonNumeric("lists that differ in length, or do not all hold numbers")
    if array.dtype.kind not in NUMBER_KINDS:
        return NonNumeric("text")
    return InMemory(array.shape, False, lambda: array)
