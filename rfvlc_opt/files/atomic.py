"""Writing a file so that it is either whole or untouched."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from rfvlc_opt.support.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it becomes `path` if the block ends well."""
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        try:
            yield scratch
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def require_writable(path: str | os.PathLike[str], suffixes: Collection[str]) -> str:
    """The suffix of `path` in lower case. Call it before the work whose output goes there."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    try:
        folder = target.resolve().parent
        if not folder.is_dir():
            raise InputError(f"{path}: the folder {target.parent} does not exist")
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: exists, and is not a file")
        if not os.access(target if target.exists() else folder, os.W_OK):
            raise InputError(f"{path}: cannot be written: Permission denied")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return target.suffix.lower()
