"""Array types, and the checks that turn users' numbers into read-only arrays."""

from typing import Any, TypeVar

import numpy as np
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


def checked(
    field: str,
    value: ArrayLike,
    axes: tuple[str, ...],
    shape: tuple[int, ...] | None = None,
    *,
    positive: bool = False,
    at_most: float = np.inf,
) -> Floats:
    """`value` as finite, non-negative floats with the named axes, or an error naming `field`."""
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
    for bad, cause in (
        (~np.isfinite(array), "not a finite number"),
        (array < 0, "negative; values are linear, not in dB"),
        (positive and array == 0, "zero; it must be positive"),
        (array > at_most, f"above {at_most:g}"),
    ):
        if np.any(bad):
            index = tuple(np.argwhere(bad)[0])
            place = "".join(f"[{i}]" for i in index)
            raise InputError(f"{field}{place}: {array[index]:g} is {cause}")
    return array
