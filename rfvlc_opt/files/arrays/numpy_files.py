"""NumPy's .npy and .npz files. Nothing in them is ever unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import (
    CHUNK_BYTES,
    NUMBER_KINDS,
    RawArray,
    SeekableBytes,
    StoredArray,
)
from rfvlc_opt.files.arrays.variables import NonNumeric, Variable, Variables
from rfvlc_opt.files.fields import without_repeats
from rfvlc_opt.support.errors import InputError, as_input_error
from rfvlc_opt.support.limits import MAX_SCRATCH_BYTES, Unpacking, require_at_most

_DAMAGE = (
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)
_PICKLED = NonNumeric(
    "pickled Python objects, which are never loaded (save plain arrays, such as macro_gain)"
)
Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def write_npz(path: Path, document: Mapping[str, Any]) -> None:
    """The keys of a nested mapping are joined by an underscore, as in macro_gain."""
    arrays = {}
    for key, value in document.items():
        if isinstance(value, Mapping):
            arrays.update({f"{key}_{inner}": array for inner, array in value.items()})
        else:
            arrays[key] = value
    with path.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


def _reporting_damage() -> AbstractContextManager[None]:
    return as_input_error("is damaged, or was not written by numpy.savez or numpy.save", *_DAMAGE)


class _Npy(StoredArray):
    """`opened` gives the file from its start; `data` lets it be read from anywhere."""

    def __init__(self, opened: Opener, data: SeekableBytes, header: IO[bytes]) -> None:
        is_old = npy.read_magic(header) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
        shape, self._by_columns, self.dtype = read_header(header)
        super().__init__(shape or (1,), self.dtype.kind == "c")
        self._opened, self._data, self.offset = opened, data, header.tell()

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        with _reporting_damage(), self._data.opened() as stream:
            raw = RawArray(self.offset, self.dtype, self.shape, self._by_columns)
            return raw.slab(stream, axis, start, stop)

    def whole(self) -> NDArray[Any]:
        with _reporting_damage(), self._opened() as stream:
            return npy.read_array(stream, allow_pickle=False)


def array_of(path: Path) -> Variables:
    opened: Any = partial(path.open, "rb")
    with _reporting_damage(), opened() as header:
        return {"": _described(_Npy(opened, SeekableBytes(path), header), path.stat().st_size)}


def variables_of(path: Path) -> Variables:
    """The file is closed between reads, so that Windows lets its owner replace it."""
    with _reporting_damage(), zipfile.ZipFile(path) as archive:
        return _variables(path, archive, partial(_member, path))


@contextmanager
def opened_archive(path: Path) -> Iterator[Variables]:
    """For reading every array. Each opening of the archive would read its whole index again."""
    with _reporting_damage():
        archive = zipfile.ZipFile(path)
    with archive:
        yield _variables(path, archive, archive.open)


def _variables(
    path: Path,
    archive: zipfile.ZipFile,
    open_member: Callable[[str], AbstractContextManager[IO[bytes]]],
) -> Variables:
    found, unpacking = [], Unpacking()
    with _reporting_damage():
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                unpacking.add()
                opened = partial(open_member, member.filename)
                with archive.open(member) as header:
                    array = _Npy(opened, SeekableBytes(path, partial(_chunks, opened)), header)
                name = member.filename.removesuffix(".npy")
                found.append((name, _described(array, member.file_size)))
    if not found:
        raise InputError("is an archive without NumPy arrays; from a spreadsheet, export CSV")
    return without_repeats(found)


def _described(array: _Npy, stored_bytes: int) -> Variable:
    if array.dtype.hasobject:
        return _PICKLED
    declared = array.size * array.dtype.itemsize
    if min(array.shape) < 0 or array.offset + declared > stored_bytes:
        require_at_most("unpacked bytes", declared, MAX_SCRATCH_BYTES)
        raise InputError("is cut short")
    if array.dtype.kind in NUMBER_KINDS:
        return array
    size = max(8, array.dtype.itemsize) * math.prod(max(1, length) for length in array.shape)
    return NonNumeric("text or records", partial(_text, array), size)


def _text(stored: _Npy) -> Any:
    array = stored.whole()
    with _reporting_damage():
        array = array.astype(str) if array.dtype.kind == "S" else array
        return array.item() if array.ndim == 0 else array


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
        yield stream


def _chunks(opened: Opener) -> Iterator[bytes]:
    with opened() as stream:
        yield from iter(partial(stream.read, CHUNK_BYTES), b"")
