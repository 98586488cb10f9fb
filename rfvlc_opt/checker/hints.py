"""The only way in for a certificate's numbers, and the allowance for rounding."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rfvlc_opt.support.arrays import Floats, Ints
from rfvlc_opt.support.errors import CertificateError

Hints = Any  # a part of a certificate: keys with values, or a list

# Of the sizes of the terms that were summed: room for some hundreds of roundings of each.
ROUNDING = 1e-13
# With hints of up to this size, all that underflow can lose stays far below `UNDERFLOW`.
LARGEST, UNDERFLOW = 1e60, 1e-150


def require(holds: Any, cause: str) -> None:
    if not holds:
        raise CertificateError(cause)


@contextmanager
def refusing_bad_hints() -> Iterator[None]:
    """Hints of the wrong shape or type raise CertificateError, as does any NaN that they cause."""
    try:
        with np.errstate(invalid="raise", divide="ignore", over="ignore", under="ignore"):
            yield
    except KeyError as error:
        raise CertificateError(f"it lacks {error}") from None
    except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise CertificateError(f"its steps cannot be followed: {error}") from None


def number(hints: Hints, key: str | int, least: float = 0.0) -> float:
    value = hints[key]
    is_valid = type(value) in (int, float) and least <= value <= LARGEST
    require(is_valid, f"{key}: is no number from {least:g} to {LARGEST:g}")
    return np.float64(value)  # which, unlike Python's, cannot turn into NaN in silence


def index(hints: Hints, key: str | int, count: int) -> int:
    value = hints[key]
    require(type(value) is int and 0 <= value < count, f"{key}: is no index below {count}")
    return int(value)


def numbers(hints: Hints, key: str, *shape: int, least: float = 0.0) -> Floats:
    values = np.asarray(hints[key], np.float64)
    require(values.size == math.prod(shape), f"{key}: has not {math.prod(shape)} numbers")
    in_range = (least <= values) & (values <= LARGEST)
    require(in_range.all(), f"{key}: has a number that is not from {least:g} to {LARGEST:g}")
    return values.reshape(shape)


def indices(hints: Hints, key: str, count: float = math.inf) -> Ints:
    values = np.asarray(hints[key])
    require(values.ndim == 1 and values.dtype.kind == "i", f"{key}: is no list of indices")
    require(((values >= 0) & (values < count)).all(), f"{key}: has an index out of range")
    return values.astype(np.int64)


def places(hints: Hints, key: str, names: Ints) -> Ints:
    """Where the names under `key` stand among `names`, which rise."""
    named = indices(hints, key)
    require(np.isin(named, names).all(), f"{key}: names what this problem does not have")
    return np.searchsorted(names, named)


def sparse(hints: Hints, key: str, *shape: int, least: float = 0.0) -> Floats:
    """An array of which only the entries that are not 0 are given."""
    at, values = indices(hints[key], "at", math.prod(shape)), np.zeros(shape)
    values.flat[at] = numbers(hints[key], "values", len(at), least=least)
    return values


def with_rounding(total: float, size: float, share: float = ROUNDING) -> float:
    """`total`, raised by all that rounding can have taken from terms that add up to `size`."""
    return total + share * size + UNDERFLOW if total > -math.inf else total
