"""Writing a file so that it is either whole or untouched."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rfvlc_opt.files.paths import FilePath, suffix_of
from rfvlc_opt.support.errors import InputError

_LOCKED = "if it is open in Excel or another program, close it and try again"


@contextmanager
def replacing(path: FilePath, *, rescue: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it becomes `path` if the block ends well.

    Windows refuses to replace a file that another program has open. With `rescue`, for what is
    costly to make again, the new content is then kept under another name.
    """
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        try:
            scratch.replace(target)
        except PermissionError as error:
            if not rescue:
                raise
            kept = scratch.rename(target.with_stem(f"{target.stem}-{secrets.token_hex(3)}"))
            raise InputError(f"{_unwritable(path, error)}. It was saved as {kept}") from None
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


def _unwritable(path: FilePath, error: OSError) -> InputError:
    advice = f"; {_LOCKED}" if isinstance(error, PermissionError) else ""
    return InputError(f"{path}: cannot be written: {error.strerror or error}{advice}")


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def require_writable(path: FilePath, suffixes: Collection[str] | None = None) -> str:
    """The suffix of `path` in lower case. Call it before the work whose output goes there."""
    suffix, target = suffix_of(path), Path(path)
    if suffixes is not None and suffix not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    try:
        folder = target.resolve().parent
        if not folder.is_dir():
            raise InputError(f"{path}: the folder {target.parent} does not exist")
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: exists, and is not a file")
        if not os.access(target if target.exists() else folder, os.W_OK):
            raise InputError(f"{path}: cannot be written: Permission denied")
        if target.exists():
            target.open("r+b").close()  # fails on Windows while Excel has it open
    except OSError as error:
        raise _unwritable(path, error) from None
    return suffix
