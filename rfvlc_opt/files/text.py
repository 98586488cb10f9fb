"""Opening users' files: errors that name the file, and text in any common encoding."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from os import PathLike
from pathlib import Path

from rfvlc_opt.files.encodings import decoded, marked_encoding
from rfvlc_opt.support.errors import InputError, require_type
from rfvlc_opt.support.limits import MAX_LINE_LENGTH, require_at_most

FilePath = str | PathLike[str]

_CHUNK_BYTES = 1 << 20
log = logging.getLogger("rfvlc.files")


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the name of the file before any error met while it is read."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: {error}") from None


def suffix_of(path: FilePath) -> str:
    require_type("path", path, str | PathLike, "the name of a file")
    return Path(path).suffix.lower()


def beside(path: FilePath, key: str, name: object) -> Path:
    """The file that `key` names in the file `path`."""
    if not (isinstance(name, str) and name.strip() and name.strip().isprintable()):
        raise InputError(f"{key}: expected the name of a file, with / between folders")
    return Path(path).parent / name.strip().replace("\\", "/")


class Unchanged:
    """A file that is read again later, when it must still be as it is now."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._stamp = self._current()

    def _current(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def require(self) -> None:
        if self._current() != self._stamp:
            raise InputError("has changed since it was opened; run again, or load it again")


def lines_of(path: Path) -> Iterator[str]:
    """The lines of a file of numbers, one at a time. Words in a legacy encoding are garbled."""
    with path.open("rb") as stream:
        encoding = marked_encoding(stream.read(4)) or "utf-8"
    with path.open(encoding=encoding, errors="replace") as text:
        while line := text.readline(MAX_LINE_LENGTH + 1):
            require_at_most("length of a line", len(line), MAX_LINE_LENGTH)
            yield line.strip("\ufeff\x1a\0\n")


def read_text(path: FilePath, max_bytes: int) -> str:
    """The text of a file, with \\n for every kind of line end."""
    require_at_most("size in bytes", Path(path).stat().st_size, max_bytes)
    data = bytearray()
    with Path(path).open("rb") as stream:
        while chunk := stream.read(_CHUNK_BYTES):  # a pipe has no size to ask for
            data += chunk
            require_at_most("size in bytes", len(data), max_bytes)
    text, guessed = decoded(data)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("is not text; from a spreadsheet, export CSV, and from NumPy, use savez")
    if not text or text.isspace():
        raise InputError("is empty")
    if guessed:
        _warn_of_guess(str(path), guessed)
    return text.replace("\r\n", "\n").replace("\r", "\n")


@lru_cache(16)  # a command may read one file several times
def _warn_of_guess(path: str, encoding: str) -> None:
    log.warning(
        "%s: is not UTF-8, and was read as %s. If its words come out garbled, save it as UTF-8.",
        path,
        encoding,
    )
