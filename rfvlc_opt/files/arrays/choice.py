"""The rows or columns of an array that a scenario chooses."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import StoredArray
from rfvlc_opt.files.fields import normal_name
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.lists import swept_values
from rfvlc_opt.support.parameters import whole_number
from rfvlc_opt.support.units import typed_as


def chosen_indices(
    key: str, given: Any, count: int, headings: Sequence[Sequence[str]] = ()
) -> list[int]:
    """From numbers counted from 0, ranges such as "1:end", and names in a row of `headings`."""

    def with_end(item: Any) -> Any:
        return re.sub(r"(?<=:)\s*end\b", str(count - 1), item) if isinstance(item, str) else item

    given = [with_end(item) for item in given] if isinstance(given, list) else with_end(given)
    chosen = [_index_of(key, item, headings) for item in swept_values(key, given)]
    if not chosen:
        raise InputError(f"{key}: is empty")
    if outside := [place for place in chosen if not 0 <= place < count]:
        raise InputError(f"{key}: {outside[0]} is outside 0 to {count - 1}; they count from 0")
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{key}: one is chosen twice")
    return chosen


def _index_of(key: str, item: Any, headings: Sequence[Sequence[str]]) -> int:
    if not isinstance(item, str) or typed_as(key, item):
        return whole_number(key, item)
    for same in (str, normal_name):
        found = {i for row in headings for i, name in enumerate(row) if same(name) == same(item)}
        if len(found) > 1:
            raise InputError(f"{key}: '{item}' heads several columns; choose by number, from 0")
        if found:
            return found.pop()
    known = {name for row in headings for name in row if name}
    raise InputError(f"{key}: {unknown_name('heading', item, known)}")


class SelectedEntries(StoredArray):
    """Some entries along one axis of an array, in the order given."""

    def __init__(self, array: StoredArray, axis: int, chosen: list[int]) -> None:
        shape = list(array.shape)
        shape[axis] = len(chosen)
        super().__init__(shape, array.is_complex)
        self._array, self._axis, self._chosen = array, axis, np.array(chosen)

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        if axis != self._axis:
            return self._array.slab(axis, start, stop).take(self._chosen, self._axis)
        # Run by run, so that what lies between them is never in memory.
        wanted = self._chosen[start:stop]
        runs = np.split(wanted, np.flatnonzero(np.diff(wanted) != 1) + 1)
        slabs = [self._array.slab(axis, int(run[0]), int(run[-1]) + 1) for run in runs]
        return np.concatenate(slabs, axis)
