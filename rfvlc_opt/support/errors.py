"""Errors whose message is meant for the user and needs no traceback, and their wording."""

import difflib
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np


class RfvlcError(Exception):
    """Base of every error that rfvlc-opt raises on purpose."""


class InputError(RfvlcError, ValueError):
    """A file, value or request cannot be used."""

    place = ""  # the file or line with which `located` began the message


class UnknownNameError(InputError):
    """`name` is what was not found, for a caller who knows where else it may belong."""

    name = ""
    nearest: str | None = None  # the known name that the message offers in its place


class StrategyError(RfvlcError):
    """A strategy, stage or solver failed, or returned something that is no allocation."""


class CertificateError(RfvlcError):
    """A certificate does not prove what a result claims."""


def located(place: object, cause: object) -> InputError:
    """An error whose message begins with the file or line in which it lies."""
    error = InputError(f"{place}: {cause}")
    error.place = str(place)
    return error


@contextmanager
def as_input_error(message: str, *caught: type[Exception]) -> Iterator[None]:
    """Puts `message` before that of each `caught` error. An InputError passes as it is."""
    try:
        yield
    except InputError:
        raise
    except caught as error:
        raise InputError(f"{message}: {error}") from None


def require_type(name: str, value: object, kind: Any, expected: str = "") -> None:
    """For the arguments of public functions. `expected` is needed where `kind` is a union."""
    if not isinstance(value, kind):
        wanted = expected or f"an object of the class {kind.__name__}"
        raise InputError(f"{name}: expected {wanted}, not {reprlib.repr(value)}")


def require_switch(name: str, value: object) -> None:
    """Python would take any text for true, even "false"."""
    if not (value is None or (isinstance(value, Real | np.bool_) and value in (0, 1))):
        raise InputError(f"{name}: expected True or False, not {reprlib.repr(value)}")


def unknown_name(what: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """An error for a misspelt name, offering the nearest known one."""
    names = sorted(known)
    text = str(name).lower()
    nearest = difflib.get_close_matches(text, names, n=1) or [n for n in names if text in n]
    if nearest:
        hint = f"did you mean '{nearest[0]}'?"
    elif names:
        hint = f"choose from {', '.join(names)}"
    else:
        hint = "there are none"
    error = UnknownNameError(f"unknown {what} '{name}': {hint}")
    error.name, error.nearest = str(name), nearest[0] if nearest else None
    return error


def move_above(key: str, table: str, owner: str = "the whole file") -> str:
    """For a key that is found in a table within its `owner`."""
    return (
        f"{key} is a key of {owner}. Move it above the table [{table}]; in TOML, every key "
        "below a table's heading belongs to that table"
    )


def number_of(count: int, noun: str) -> str:
    """As in "1 drop" and "3 drops"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
