"""Array types, and the checks that turn users' numbers into read-only arrays."""

from typing import Any, TypeVar, cast

import numpy as np
from annotated_types import Interval
from numpy.typing import ArrayLike, NDArray

from rfvlc_opt.support.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = TypeVar("Array", bound=NDArray[Any])


def frozen(array: Array) -> Array:
    """A read-only view of `array` whose write flag cannot be switched back on."""
    if array.base is not None:
        array = array.copy()
    array.setflags(write=False)
    return array.view()


def sum_by(label: Ints, values: NDArray[Any], count: int = 0) -> Floats:
    """The sum of `values` under each label, for at least `count` labels."""
    return np.asarray(np.bincount(label, values, count), np.float64)  # empty input gives integers


def first_index(found: Bools) -> tuple[int, ...]:
    """Of the first true entry, for a message."""
    return tuple(np.argwhere(found)[0].tolist())


def checked(
    field: str,
    value: ArrayLike,
    axes: tuple[str, ...],
    interval: Interval,
    shape: tuple[int, ...] | None = None,
) -> Floats:
    """`value` as finite, non-negative floats within `interval`, or an error naming `field`."""
    wanted = "".join(f"[{axis}]" for axis in axes) or "one number"
    try:
        raw = np.asarray(value)
    except ValueError:
        raise InputError(f"{field}: rows differ in length; expected {wanted}") from None
    if raw.dtype.kind == "c":
        raise InputError(f"{field}: complex numbers; give power gains, |h|², not amplitudes")
    if raw.dtype.kind not in "biuf":
        raise InputError(f"{field}: holds something that is not a number; expected {wanted}")
    if raw.ndim != len(axes) or (shape is not None and raw.shape != shape):
        sizes = f" of shape {shape}" if shape else ""
        raise InputError(f"{field}: has shape {raw.shape}; expected {wanted}{sizes}")
    with np.errstate(all="ignore"):
        array = raw.astype(np.float64, copy=False)

    def refuse(bad: Bools, cause: str) -> None:
        if bad.any():
            index = first_index(bad)
            place = "".join(f"[{i}]" for i in index)
            raise InputError(f"{field}{place}: {array[index]:g} is {cause}")

    refuse(~np.isfinite(array), "not a finite number")
    refuse(array < 0, "negative; values are linear, not in dB")
    if interval.ge != 0:
        refuse(array == 0, "zero; it must be positive")
    for words, is_outside, end in (
        ("below", np.less, interval.ge),
        ("not above", np.less_equal, interval.gt),
        ("above", np.greater, interval.le),
        ("not below", np.greater_equal, interval.lt),
    ):
        if end is not None:
            refuse(is_outside(array, cast(float, end)), f"{words} {end:g}")
    return array
