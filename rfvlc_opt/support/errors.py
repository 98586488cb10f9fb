"""Errors whose message is meant for the user and needs no traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class RfvlcError(Exception):
    """Base of every error that rfvlc-opt raises on purpose."""


class InputError(RfvlcError, ValueError):
    """A file, value or request cannot be used."""


class StrategyError(RfvlcError):
    """A strategy, stage or solver failed, or returned something that is no allocation."""


@contextmanager
def as_input_error(message: str, *caught: type[Exception]) -> Iterator[None]:
    """Puts `message` before that of each `caught` error. An InputError passes as it is."""
    try:
        yield
    except InputError:
        raise
    except caught as error:
        raise InputError(f"{message}: {error}") from None


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a misspelt name, offering the nearest known one."""
    names = sorted(known)
    text = str(name).lower()
    nearest = difflib.get_close_matches(text, names, n=1) or [n for n in names if text in n][:1]
    if nearest:
        hint = f"did you mean '{nearest[0]}'?"
    else:
        hint = f"choose from {', '.join(names)}" if names else "there are none"
    return InputError(f"unknown {what} '{name}': {hint}")
