"""The console: what Windows and cmd.exe lack, and keeping standard output for the result."""

import atexit
import ctypes
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

_KEY_VALUE_FLAGS = ("--set", "--vary", "--option")
_OPENING_QUOTE = re.compile(r"((?:--\w+=)?(?:[^='‘’]+=)?)['‘’]")
_CLOSING_QUOTES = ("'", "’")
_STDOUT, _STDERR = 1, 2


def escape_unprintable_letters() -> None:
    """Redirected output on Windows is in a code page, which may lack a letter such as η."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def without_single_quotes(arguments: list[str]) -> list[str]:
    """cmd.exe keeps single quotes and splits at the spaces within them: key='100, then Mbps'."""
    mended: list[str] = []
    at = 0
    while at < len(arguments):
        word = arguments[at]
        previous = mended[-1] if mended else ""
        is_pair = word.partition("=")[0] in _KEY_VALUE_FLAGS or previous in _KEY_VALUE_FLAGS
        if is_pair and (opening := _OPENING_QUOTE.match(word)):
            words = [word[opening.end() :], *arguments[at + 1 :]]
            last = next((i for i, w in enumerate(words) if w.endswith(_CLOSING_QUOTES)), None)
            if last is not None and not any(w.startswith("--") for w in words[1 : last + 1]):
                word, at = opening[1] + " ".join(words[: last + 1])[:-1], at + last
        mended.append(word)
        at += 1
    return mended


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Inside the block, all that is written to standard output goes to standard error."""
    _flush()
    saved = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(saved, _STDOUT)
        os.close(saved)


def divert_stdout_at_exit() -> None:
    """Divert also what exit handlers and other runtimes' buffers print. Call it last."""
    atexit.register(os.dup2, _STDERR, _STDOUT)


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.__stdout__)):
        stream.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
