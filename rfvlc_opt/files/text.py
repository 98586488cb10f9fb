"""Users' text, in any common encoding. Without a byte-order mark or valid UTF-8 that is a guess.

No guess can change a number: digits, signs, commas and line ends are the same bytes in every
code page below, and never the second byte of a character. Titles and file names can change.
"""

import codecs
import io
import locale
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, BinaryIO, NamedTuple

from rfvlc_opt.files.paths import FilePath
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_LINE_LENGTH, require_at_most

_CHUNK_BYTES = 1 << 20
# UTF-32 comes first, because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 1 << 16  # from which a code page is guessed
log = logging.getLogger("rfvlc.files")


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
    codec, guessed_as = _encoding_of(stream)
    if guessed_as and stream.read(len(codecs.BOM_UTF8)) != codecs.BOM_UTF8:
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


class _Encoding(NamedTuple):
    codec: str
    guessed_as: str | None


class _CodePage(NamedTuple):
    """`is_common` takes the bytes of one character, and tells whether everyday text uses it."""

    name: str
    codec: str
    is_common: Callable[[bytes], bool]


def _common_in_gbk(code: bytes) -> bool:
    """Punctuation, Greek letters and the first level of GB 2312."""
    return (code[0] in b"\xa1\xa3\xa6" or 0xB0 <= code[0] <= 0xD7) and code[-1] >= 0xA1


# Of equally likely code pages, the first wins.
_CODE_PAGES = (
    _CodePage(
        "Windows-1252",
        "cp1252",
        lambda c: c[0] >= 0xBF or c in "€‘’“”–—…\xa0°±²³µ·".encode("cp1252"),
    ),
    _CodePage("GBK", "gbk", _common_in_gbk),
    # Kana and first-level kanji
    _CodePage("Shift-JIS", "cp932", lambda code: 0x81 <= code[0] <= 0x98),
    _CodePage("Big5", "cp950", lambda code: 0xA1 <= code[0] <= 0xC6),
    _CodePage("Windows-1251", "cp1251", lambda code: code[0] >= 0xC0),
)


def _marked_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes of a file show it."""
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None and start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return encoding


def _encoding_of(stream: IO[bytes]) -> _Encoding:
    """It reads on up to the first byte that is not UTF-8, and then goes back to the start."""
    marked = _marked_encoding(stream.read(4))
    stream.seek(0)
    while not marked and (chunk := stream.read(_SAMPLE_BYTES) + stream.readline(MAX_LINE_LENGTH)):
        try:
            chunk.decode()
        except UnicodeDecodeError as error:
            start = max(0, chunk.rfind(b"\n", 0, error.start))
            end = chunk.find(b"\n", error.start + _SAMPLE_BYTES)
            sample = chunk[start : end if end > 0 else None].removeprefix(codecs.BOM_UTF8)
            likeliest = max(_code_pages(), key=lambda page: _likelihood(sample, page))
            stream.seek(0)
            return _Encoding(likeliest.codec, likeliest.name)
    stream.seek(0)
    return _Encoding(marked or "utf-8", None)


def _code_pages() -> list[_CodePage]:
    """That of this computer comes first, since the file was probably saved here."""
    own = codecs.lookup(locale.getencoding()).name
    pages = sorted(_CODE_PAGES, key=lambda page: page.codec != own)
    if own.startswith("cp") and own != pages[0].codec:
        pages.insert(0, _CodePage(own, own, lambda code: True))
    return pages


def _likelihood(sample: bytes, page: _CodePage) -> float:
    """The share of the characters beyond ASCII that are common in that code page."""
    try:
        words = re.findall(r"[^\x00-\x7f]+", sample.decode(page.codec))
    except UnicodeDecodeError:
        return -1
    common = 0
    for word in words:
        # Western words hardly ever have three accented letters in a row.
        if page.codec != "cp1252" or len(word) < 3:
            common += sum(page.is_common(c.encode(page.codec, "replace")) for c in word)
    return common / max(1, sum(map(len, words)))
