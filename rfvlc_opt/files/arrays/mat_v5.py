"""Arrays in the .mat files of `save -v6` and `save -v7`.

SciPy reads a variable only whole, so this finds where its numbers lie. The codes are those of
MathWorks' "MAT-File Format".
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import (
    CHUNK_BYTES,
    Bytes,
    Contents,
    StoredArray,
    read_slab,
    stacked,
    under,
)
from rfvlc_opt.files.syntax.matlab import v5_format as v5
from rfvlc_opt.support.limits import Unpacking, require_nesting

_LONGEST_HEADER_BYTES = 4096
_DESCRIPTIONS = {v5.CHAR: "text", v5.SPARSE: "a sparse matrix (save full(...) of it)"}


class _Element(NamedTuple):
    kind: int
    start: int
    size: int
    following: int  # where the next element begins


class _Header(NamedTuple):
    kind: int
    is_complex: bool
    shape: tuple[int, ...]
    name: str
    body: int  # where its first element after the name begins


def _element(stream: IO[bytes], at: int, order: str) -> _Element:
    stream.seek(at)
    kind, offset, size, length = v5.parse_tag(stream.read(v5.TAG_BYTES), order)
    return _Element(kind, at + offset, size, at + length)


def _content(stream: IO[bytes], element: _Element) -> bytes:
    stream.seek(element.start)
    return stream.read(min(element.size, CHUNK_BYTES))


def _header(stream: IO[bytes], at: int, order: str) -> _Header:
    matrix = _element(stream, at, order)
    if matrix.kind != v5.MATRIX:
        raise ValueError("a variable is not a matrix")
    if not matrix.size:  # an empty cell
        return _Header(0, False, (0, 0), "", matrix.start)
    last = _element(stream, matrix.start, order)
    flags = struct.unpack_from(f"{order}I", _content(stream, last))[0]
    shape = [1, 1]
    if flags & 0xFF != v5.OPAQUE:
        last = _element(stream, last.following, order)
        shape = np.frombuffer(_content(stream, last), f"{order}u4").tolist()
    last = _element(stream, last.following, order)
    name = _content(stream, last).decode("latin-1")
    return _Header(flags & 0xFF, bool(flags & v5.COMPLEX_FLAG), tuple(shape), name, last.following)


class _Matrix(StoredArray):
    def __init__(self, data: Bytes, header: _Header, order: str) -> None:
        super().__init__(header.shape, header.is_complex)
        self._data, self._body, self._order = data, header.body, order

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        """All real parts come before all imaginary ones, each in the smallest type that fits."""
        parts, at = [], self._body
        with v5.reporting_damage(), self._data.opened() as stream:
            for _ in range(1 + self.is_complex):
                element = _element(stream, at, self._order)
                dtype = np.dtype(self._order + v5.NUMBER_TYPES[element.kind])
                if element.size != self.size * dtype.itemsize:
                    raise ValueError("a variable does not hold what it declares")
                layout = element.start, dtype, self.shape, True
                parts.append(read_slab(stream, *layout, axis, start, stop))
                at = element.following
        return parts[0] + 1j * parts[1] if self.is_complex else parts[0]


def contents_of(path: Path, wanted: str | None) -> Contents:
    contents: Contents = {}
    with v5.reporting_damage(), path.open("rb") as stream:
        order = v5.byte_order(stream.read(v5.HEADER_BYTES))
        walk, at, end = _Walk(order), v5.HEADER_BYTES, path.stat().st_size
        while at < end:
            element = _element(stream, at, order)
            if element.start + element.size > end:
                raise ValueError("it is cut short")
            if element.kind == v5.COMPRESSED:
                data = Bytes(path, partial(_unpacked, path, element))
                packed = _content(stream, element)
                start = zlib.decompressobj().decompress(packed, _LONGEST_HEADER_BYTES)
                header = _header(io.BytesIO(start), 0, order)
            else:
                data, header = Bytes(path), _header(stream, at, order)
            if header.name and (wanted is None or wanted.partition(".")[0] == header.name):
                contents |= under(header.name, walk.variable(data, header, 1))
            at = element.start + element.size
    return contents


def _unpacked(path: Path, element: _Element) -> Iterator[bytes]:
    inflater, left = zlib.decompressobj(), element.size
    with path.open("rb") as stream:
        stream.seek(element.start)
        while not inflater.eof:
            packed = inflater.unconsumed_tail
            if not packed:
                packed = stream.read(min(left, CHUNK_BYTES))
                left -= len(packed)
            chunk = inflater.decompress(packed, CHUNK_BYTES)
            if not (packed or chunk or inflater.eof):
                raise ValueError("it is cut short")
            yield chunk


class _Walk:
    def __init__(self, order: str) -> None:
        self._order, self._unpacking = order, Unpacking()

    def variable(self, data: Bytes, header: _Header, depth: int) -> Contents:
        require_nesting(depth)
        self._unpacking.add()
        count = math.prod(header.shape)
        if not count:
            return {"": "empty"}
        if header.kind in v5.NUMBER_CLASSES:
            return {"": _Matrix(data, header, self._order)}
        if header.kind not in (v5.CELL, v5.STRUCT):
            return {"": _DESCRIPTIONS.get(header.kind, "a MATLAB object")}
        self._unpacking.add(items=count)
        with data.opened() as stream:
            if header.kind == v5.CELL:
                cells = self._inner(data, stream, header.body, depth)
                return stacked(next(cells) for _ in range(count))
            names, first = self._field_names(stream, header.body)
            values = self._inner(data, stream, first, depth)
            records = (self._record(names, values) for _ in range(count))
            return next(records) if count == 1 else stacked(records)

    def _inner(self, data: Bytes, stream: IO[bytes], at: int, depth: int) -> Iterator[Contents]:
        """The matrices that follow each other from `at`."""
        while True:
            yield self.variable(data, _header(stream, at, self._order), depth + 1)
            at = _element(stream, at, self._order).following

    def _field_names(self, stream: IO[bytes], at: int) -> tuple[list[str], int]:
        """Those of a struct, and where its first value begins."""
        element = _element(stream, at, self._order)
        width = struct.unpack(f"{self._order}I", _content(stream, element))[0]
        element = _element(stream, element.following, self._order)
        text = _content(stream, element).decode("latin-1")
        names = [text[i : i + width].partition("\0")[0] for i in range(0, len(text), width or 1)]
        return names, element.following

    @staticmethod
    def _record(names: list[str], values: Iterator[Contents]) -> Contents:
        record: Contents = {}
        for name in names:
            record |= under(name, next(values))
        return record
