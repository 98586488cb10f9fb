"""Makes up for what Windows consoles and cmd.exe lack."""

import io
import re
import sys

_KEY_VALUE_FLAGS = ("--set", "--vary", "--option")
_OPENING_QUOTE = re.compile(r"((?:--\w+=)?(?:[^='‘’]+=)?)['‘’]")
_CLOSING_QUOTES = ("'", "’")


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
        is_pair = word.partition("=")[0] in _KEY_VALUE_FLAGS or (
            mended and mended[-1] in _KEY_VALUE_FLAGS
        )
        if is_pair and (opening := _OPENING_QUOTE.match(word)):
            words = [word[opening.end() :], *arguments[at + 1 :]]
            last = next((i for i, w in enumerate(words) if w.endswith(_CLOSING_QUOTES)), None)
            if last is not None and not any(w.startswith("--") for w in words[1 : last + 1]):
                word, at = opening[1] + " ".join(words[: last + 1])[:-1], at + last
        mended.append(word)
        at += 1
    return mended
