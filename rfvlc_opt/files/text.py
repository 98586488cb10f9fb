"""Opening users' files: errors that name the file, and text in any common encoding."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import require_at_most

FilePath = str | PathLike[str]

# UTF-32 comes first, because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK_BYTES = 1 << 24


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
    return Path(path).suffix.lower()


def read_text(path: FilePath, max_bytes: int) -> str:
    """The text of a file, with \\n for every kind of line end."""
    require_at_most("size in bytes", Path(path).stat().st_size, max_bytes)
    data = bytearray()
    with Path(path).open("rb") as stream:
        while chunk := stream.read(_CHUNK_BYTES):  # a pipe has no size to ask for
            data += chunk
            require_at_most("size in bytes", len(data), max_bytes)
    text = _decoded(data).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("is not text; from a spreadsheet, export CSV, and from NumPy, use savez")
    if not text or text.isspace():
        raise InputError("is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytearray) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"starts as {encoding.upper()} text, but is not") from None
    # Keys and digits are ASCII in every code page, so a wrong guess cannot change a number.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
