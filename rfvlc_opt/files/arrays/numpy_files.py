"""Arrays in .npy and .npz files. Nothing in them is ever unpickled."""

import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import (
    CHUNK_BYTES,
    NUMBER_KINDS,
    Bytes,
    Contents,
    StoredArray,
    read_slab,
)
from rfvlc_opt.files.syntax.npz import read_header, reporting_damage
from rfvlc_opt.support.errors import InputError


class _Npy(StoredArray):
    def __init__(self, data: Bytes, header: IO[bytes]) -> None:
        shape, self._by_columns, self.dtype = read_header(header)
        super().__init__(shape or (1,), self.dtype.kind == "c")
        self._data, self.offset = data, header.tell()

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        with reporting_damage(), self._data.opened() as stream:
            layout = self.offset, self.dtype, self.shape, self._by_columns
            return read_slab(stream, *layout, axis, start, stop)


def contents_of(path: Path) -> Contents:
    with reporting_damage(), path.open("rb") as stream:
        if stream.peek(2).startswith(b"\x93"):
            return {"": _described(Bytes(path), stream, path.stat().st_size)}
        contents: Contents = {}
        with zipfile.ZipFile(stream) as archive:
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    data = Bytes(path, partial(_unpacked, path, member.filename))
                    name = member.filename.removesuffix(".npy").replace("/", ".")
                    with archive.open(member) as header:
                        contents[name] = _described(data, header, member.file_size)
    if not contents:
        raise InputError("is an archive without NumPy arrays; from a spreadsheet, export CSV")
    return contents


def _described(data: Bytes, header: IO[bytes], stored_bytes: int) -> StoredArray | str:
    array = _Npy(data, header)
    if array.dtype.hasobject:
        return "pickled Python objects, which are never loaded"
    if array.dtype.kind not in NUMBER_KINDS:
        return "text or records"
    if min(array.shape) < 0 or array.offset + array.size * array.dtype.itemsize > stored_bytes:
        raise InputError("is cut short")
    return array


def _unpacked(path: Path, member: str) -> Iterator[bytes]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        yield from iter(partial(stream.read, CHUNK_BYTES), b"")
