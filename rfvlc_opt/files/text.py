"""Opening users' files: errors that name the file, and text in any common encoding."""

import glob
import io
import logging
import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from rfvlc_opt.files.encodings import encoding_of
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


def natural_order(path: Path) -> tuple[list[Any], str]:
    """A key for sorting files by name, with 2 before 10."""
    parts = re.split(r"([0-9]+)", str(path.with_suffix("")).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], str(path)


def matching(pattern: Path) -> list[Path]:
    """The files that a name with * or ? stands for, in order, without hidden and lock files."""
    names = glob.glob(str(pattern).replace("[", "[[]"))  # noqa: PTH207 (Path.glob needs a root)
    files = (Path(name) for name in names)
    return sorted((f for f in files if f.is_file() and not is_hidden(f)), key=natural_order)


def is_pattern(path: Path) -> bool:
    return any(mark in str(path) for mark in "*?") and not path.exists()


def is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$"))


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


class FirstOfEachKind:
    """Within it, a kind of warning is given once. It is for many files that are alike."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __enter__(self) -> None:
        log.addFilter(self._is_news)

    def __exit__(self, *error: object) -> None:
        log.removeFilter(self._is_news)

    def _is_news(self, record: logging.LogRecord) -> bool:
        is_news = record.msg not in self._seen
        self._seen.add(record.msg)
        return is_news


def lines_of(path: Path) -> Iterator[str]:
    """The lines of a file that may be too large to hold, without their ends."""
    with path.open("rb") as stream, _as_text(path, stream) as text:
        while line := text.readline(MAX_LINE_LENGTH + 1):
            require_at_most("length of a line", len(line), MAX_LINE_LENGTH)
            yield _without_marks(line.removesuffix("\n"))


def read_text(path: FilePath, max_bytes: int) -> str:
    """The text of a file, with \\n for every kind of line end."""
    require_at_most("size in bytes", Path(path).stat().st_size, max_bytes)
    data = io.BytesIO()
    with Path(path).open("rb") as stream:
        while chunk := stream.read(_CHUNK_BYTES):  # a pipe has no size to ask for
            data.write(chunk)
            require_at_most("size in bytes", data.tell(), max_bytes)
    data.seek(0)
    with _as_text(path, data) as decoded:
        text = _without_marks(decoded.read())
    if not text or text.isspace():
        raise InputError("is empty")
    return text


@contextmanager
def _as_text(path: FilePath, stream: BinaryIO) -> Iterator[io.TextIOWrapper]:
    codec, guessed_as = encoding_of(stream)
    if guessed_as and stream.read(len(BOM_UTF8)) != BOM_UTF8:
        stream.seek(0)
    if guessed_as and b"\0" not in _ahead(stream):
        _warn_of_guess(str(path), guessed_as)
    try:
        yield io.TextIOWrapper(stream, codec, "replace" if guessed_as else "strict")
    except UnicodeError:
        raise InputError(f"starts as {codec.upper()} text, but is not") from None


def _ahead(stream: BinaryIO) -> bytes:
    data = stream.read(_CHUNK_BYTES)
    stream.seek(-len(data), io.SEEK_CUR)
    return data


def _without_marks(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            "is not text, nor a .npy, .npz, HDF5 or .mat (v5 on) file where those are read; from a "
            "spreadsheet, export CSV"
        )
    return text


@lru_cache(16)  # a command may read one file several times
def _warn_of_guess(path: str, encoding: str) -> None:
    log.warning(
        "%s: is not UTF-8, and was read as %s. If its words come out garbled, save it as UTF-8.",
        path,
        encoding,
    )
