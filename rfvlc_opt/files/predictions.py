"""Predicted associations for the drops of a data set, from a file or an array."""

import logging
import math
import re
from contextlib import nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files import fields
from rfvlc_opt.files.arrays import find_array, variables_of
from rfvlc_opt.files.arrays.stored import InMemory, StoredArray
from rfvlc_opt.files.arrays.text_layout import TextOptions
from rfvlc_opt.files.arrays.variables import contents_of, listing
from rfvlc_opt.files.datasets import MAX_CAPACITIES, Dataset, fits
from rfvlc_opt.files.paths import naming
from rfvlc_opt.files.prediction_tables import is_table, numbers_in, read_table
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.support.arrays import Bools, Floats, Ints, first_index
from rfvlc_opt.support.errors import InputError, as_input_error
from rfvlc_opt.support.limits import require_at_most
from rfvlc_opt.support.lists import MAX_SWEPT_VALUES, listed, swept_values
from rfvlc_opt.support.parameters import whole_number

DROP, USER, AP, LINK = "drop", "user", "ap", "link"
_USUAL_AXES = ((DROP, USER), (DROP, LINK, USER), (DROP, USER, AP), (DROP, AP, USER))
_BESIDE = (DROP, "index_base")  # variables that a file may hold beside the predictions
log = logging.getLogger("rfvlc.files")


@dataclass(frozen=True)
class Predictions:
    """`linked` is [drop, ap, user], for these `drops` of the data set, counted from 0.

    `reading` tells the user how the file was understood.
    """

    drops: Ints
    linked: Bools
    reading: str


class _Given(NamedTuple):
    array: StoredArray
    drops: Any = None
    index_base: Any = None


def load_predictions(
    source: Any,
    dataset: Dataset,
    *,
    drops: Any = None,
    index_base: int | None = None,
    axes: Any = None,
    variable: str | None = None,
) -> Predictions:
    """`source` is a file or an array. The keywords are the options of `rfvlc-opt score`."""
    chosen = None if drops is None else _rows_of_drops(_listed_drops(drops, dataset), dataset)
    candidates = _USUAL_AXES if axes is None else (_parse_axes(axes),)
    base = None if index_base is None else fields.index_base(index_base)
    is_file = isinstance(source, str | PathLike)
    with naming(source) if is_file else nullcontext():
        given = _read(Path(source), variable, dataset, chosen) if is_file else _in_memory(source)
        if given.index_base is not None and base not in (None, given.index_base):
            raise InputError(f"index_base: is {given.index_base}, but --index-base is {base}")
        base = base if given.index_base is None else given.index_base
        every = np.arange(dataset.sizes[DROP])
        if given.drops is not None:
            if chosen is not None:
                raise InputError("names its drops itself; leave out --drops")
            chosen = _rows_of_drops(given.drops, dataset)
            counts = [len(chosen)]
        else:
            counts = [len(every)] if chosen is None else [len(chosen), len(every)]
        found, values = _arranged(given.array, candidates, dataset.sizes, counts)
        if chosen is not None and len(values) != len(chosen):
            values = values[chosen]
        rows = every if chosen is None else chosen
        _require_numbers(values, rows, dataset, whole=AP not in found)
        if AP in found:
            linked, reading = _links_from_scores(values)
        else:
            base = _base_of(values, dataset.sizes[AP], base)
            linked = (values[:, :, None] == base + np.arange(dataset.sizes[AP])[:, None]).any(
                axis=1
            )
            reading = f"APs counted from {base}"
            if chosen is not None and base != dataset.index_base:
                log.warning(
                    "The APs count from %d, but the drops from %d, as in %s.",
                    *(base, dataset.index_base, dataset.path),
                )
    return Predictions(rows, linked, f"[{', '.join(found)}], {reading}")


def _listed_drops(drops: Any, dataset: Dataset) -> Any:
    """From a list, from text such as 800:999 or 0,5,9, or from a file of numbers."""
    if not isinstance(drops, str | PathLike):
        return drops
    text, last = str(drops).strip(), dataset.sizes[DROP] - 1 + dataset.index_base
    if ends := re.fullmatch(r"(\d{1,9}):(\d{1,9}|end)", text):  # may be longer than a list
        first, final = int(ends[1]), last if ends[2] == "end" else int(ends[2])
        return range(first, min(final, max(first, last + 1)) + 1)
    if re.fullmatch(r"[-\d\s,:\[\]]*", text):
        numbers = swept_values("drops", text)
        require_at_most("drops: items of a list", len(numbers), MAX_SWEPT_VALUES)
        return [whole_number("drops", number) for number in numbers]
    with naming(drops):
        path = Path(drops)
        if is_table(path):
            return numbers_in(path)[0]
        return _whole(find_array(path, None, TextOptions()))


def _rows_of_drops(drops: Any, dataset: Dataset) -> Ints:
    first, count = dataset.index_base, dataset.sizes[DROP]
    numbers = _as_array("drops", drops)
    if numbers.dtype.kind == "b" and fits(numbers.shape, (count,)):
        numbers = np.flatnonzero(numbers) + first
    if numbers.dtype.kind not in "iuf" or not (
        numbers.size and fits(numbers.shape, (numbers.size,))
    ):
        raise InputError("drops: expected a list of the numbers of some drops")
    if len(outside := numbers[~np.isin(numbers, first + np.arange(count))]):
        raise InputError(
            f"drops: {outside[0]:g} is none of {dataset.path}, whose drops are {first} to "
            f"{first + count - 1}. A range includes both its ends"
        )
    if len(np.unique(numbers)) < numbers.size:
        raise InputError("drops: one is listed twice")
    return numbers.ravel().astype(np.int64) - first


def _parse_axes(given: Any) -> tuple[str, ...]:
    names = tuple(fields.normal_name(name).removesuffix("s") for name in listed(given))
    if sorted(names) not in map(sorted, _USUAL_AXES):
        raise InputError("axes: expected drop and user, with or without ap or link, in any order")
    return names


def _as_array(key: str, given: Any) -> NDArray[Any]:
    with as_input_error(f"{key}: is no array", ValueError, TypeError, RuntimeError):
        return np.asarray(given)


def _in_memory(given: Any) -> _Given:
    array = _as_array("predictions", given)
    if array.dtype.kind not in "biuf" or not array.ndim:
        raise InputError("predictions: expected the name of a file, or an array of numbers")
    return _Given(InMemory(array.shape, False, lambda: array))


def _whole(array: StoredArray) -> NDArray[Any]:
    if array.is_complex:
        raise InputError("holds complex numbers")
    require_at_most("numbers", array.size, 2 * MAX_CAPACITIES)
    return array.whole()


def _read(path: Path, variable: str | None, dataset: Dataset, chosen: Ints | None) -> _Given:
    if is_table(path):
        if variable is not None:
            raise InputError("is a table, which has no variables; leave out --variable")
        values, drops = read_table(path, dataset.sizes, None if chosen is None else len(chosen))
        return _in_memory(values)._replace(drops=drops)
    contents = contents_of(variables_of(path))
    arrays = {name: one for name, one in contents.items() if isinstance(one, StoredArray)}
    others = [name for name in arrays if name not in _BESIDE]
    if variable is None and ("association" in others or len(others) == 1):
        variable = "association" if "association" in others else others[0]
    if variable not in arrays:
        cause = "name the predictions with --variable"
        if variable is not None or not others:
            cause = "has no array of numbers" + (f" called '{variable}'" if variable else "")
        raise InputError(f"{cause}. It holds:\n{listing(contents)}")
    drops, base = (_whole(arrays[name]) if name in arrays else None for name in _BESIDE)
    if base is None:
        return _Given(arrays[variable], drops)
    return _Given(arrays[variable], drops, fields.index_base(base.squeeze().tolist()))


def _arranged(
    array: StoredArray,
    candidates: tuple[tuple[str, ...], ...],
    sizes: dict[str, int],
    counts: list[int],
) -> tuple[tuple[str, ...], Floats]:
    """The axes that fit, and the values as [drop, ap, user] or [drop, link, user]."""
    shapes = [
        (axes, tuple({**sizes, LINK: 2, DROP: count}[axis] for axis in axes))
        for count in dict.fromkeys(counts)
        for axes in candidates
    ]
    fitting = [
        (axes, shape)
        for axes, shape in shapes
        if fits(array.shape, shape)
        or (len(candidates) == 1 and array.shape == (shape[0], math.prod(shape[1:])))
    ]
    if len(fitting) > 1:
        readings = " or ".join(f"--axes {','.join(axes)}" for axes, _ in fitting)
        raise InputError(f"its shape {array.shape} has more than one reading; say {readings}")
    if not fitting:
        expected = "; ".join(f"{shape} for [{', '.join(axes)}]" for axes, shape in shapes)
        raise InputError(
            f"has shape {array.shape}; expected {expected}. For some of the drops, give --drops, "
            "or a variable or column called drop. For another order, or for a table with "
            "two axes in each row, give --axes"
        )
    ((axes, shape),) = fitting
    values = _whole(array).astype(float).reshape(shape)
    values = np.moveaxis(values, (axes.index(DROP), axes.index(USER)), (0, -1))
    return axes, values.reshape(len(values), -1, sizes[USER])


def _require_numbers(values: Floats, rows: Ints, dataset: Dataset, whole: bool) -> None:
    bad = np.isnan(values)
    cause = "is not a number"
    if whole:
        aps = dataset.sizes[AP]
        bad = ~np.isin(values, np.arange(NOBODY, aps + 1))
        cause = f"is no AP; the data set has {aps}, and {NOBODY} is none"
    if bad.any():
        row, _, user = place = first_index(bad)
        drop, user = (number + dataset.index_base for number in (rows[row], user))
        raise InputError(f"drop {drop}, user {user}: {values[place]:g} {cause}")


def _links_from_scores(scores: Floats) -> tuple[Bools, str]:
    if np.isin(scores, (0, 1)).all():
        return scores == 1, "a link for each 1"
    highest = scores.argmax(axis=1)[:, None] == np.arange(scores.shape[1])[:, None]
    return highest & scores.any(axis=1, keepdims=True), "the AP with the highest score"


def _base_of(aps: Floats, count: int, given: int | None) -> int:
    """Without `given`, the one base under which every number is an AP."""
    possible = [base for base, stray in ((0, count), (1, 0)) if not (aps == stray).any()]
    if given is None and len(possible) == 2:
        raise InputError(
            f"has neither an AP 0 nor an AP {count}, so it may count from 0 or from 1. Say which, "
            "with --index-base"
        )
    if not possible or given not in (None, *possible):
        found = " and ".join(f"an AP {n}" for n in (0, count) if (aps == n).any())
        raise InputError(
            f"has {found}, but the APs are "
            + " or ".join(f"{b} to {b + count - 1}" for b in (0, 1) if given in (None, b))
            + f". For no AP write {NOBODY}"
        )
    return possible[0] if given is None else given
