"""Finding users' files, and naming them in errors."""

import glob
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from rfvlc_opt.support.errors import InputError, located, require_type

FilePath = str | PathLike[str]
log = logging.getLogger("rfvlc.files")


@contextmanager
def naming(path: FilePath, unless_in: FilePath | None = None) -> Iterator[None]:
    """Put the name of the file before any error met while it is read, except in that other file."""
    try:
        yield
    except OSError as error:
        raise located(path, error.strerror or error) from None
    except InputError as error:
        if error.place in (str(path), str(unless_in)):
            raise
        raise located(path, error) from None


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
    """Within it, a kind of warning is given once. It is for many files that are alike.

    With `by_wording`, warnings are of one kind only if they read the same, names and all.
    """

    def __init__(self, *, by_wording: bool = False) -> None:
        self._seen: set[str] = set()
        self._by_wording = by_wording

    def __enter__(self) -> None:
        log.addFilter(self._is_news)

    def __exit__(self, *error: object) -> None:
        log.removeFilter(self._is_news)

    def _is_news(self, record: logging.LogRecord) -> bool:
        kind = record.getMessage() if self._by_wording else record.msg
        is_news = kind not in self._seen
        self._seen.add(kind)
        return is_news
