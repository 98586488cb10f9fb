"""The .mat files of `save -v6` and `save -v7`. The codes are those of "MAT-File Format".

SciPy reads a variable only whole, and its compiled reader trusts the sizes in a file: a damaged
one can crash the process. So this finds where the numbers lie, and SciPy only writes.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import (
    CHUNK_BYTES,
    InMemory,
    RawArray,
    SeekableBytes,
    StoredArray,
    as_complex,
    from_sparse,
)
from rfvlc_opt.files.arrays.variables import MATLAB_OBJECT, NonNumeric, Variable, Variables
from rfvlc_opt.support.errors import as_input_error
from rfvlc_opt.support.limits import (
    MAX_ARRAY_BYTES,
    MAX_NESTING,
    Unpacking,
    require_at_most,
    require_nesting,
)

HEADER_BYTES, _TAG_BYTES = 128, 8
# The header ends in the version and two letters that show the order of bytes.
BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_LONGEST_HEADER_BYTES = 4096  # of one variable
_BEST_COMPRESSION = 1032  # that deflate can reach
# The types of elements
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_MATRIX, _COMPRESSED = 14, 15
# The classes of matrices
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMBER_CLASSES = range(6, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
_DAMAGE = (ArithmeticError, LookupError, OSError, TypeError, ValueError, struct.error, zlib.error)


def write_mat(path: Path, document: Mapping[str, Any]) -> None:
    """Write the compressed form of v5 that MATLAB calls -v7, which Octave reads too."""
    from scipy.io import savemat

    savemat(path, document, appendmat=False, do_compression=True, oned_as="column")


def _reporting_damage() -> AbstractContextManager[None]:
    return as_input_error("is a damaged MATLAB file", *_DAMAGE)


class _Element(NamedTuple):
    kind: int
    start: int
    size: int
    following: int  # where the next element begins


class _Header(NamedTuple):
    kind: int
    flags: int
    shape: tuple[int, ...]
    name: str
    body: int  # where its first element after the name begins

    @property
    def is_complex(self) -> bool:
        return bool(self.flags & _COMPLEX_FLAG)


def _element(stream: IO[bytes], at: int, order: str) -> _Element:
    stream.seek(at)
    kind, size = struct.unpack(f"{order}II", stream.read(_TAG_BYTES))
    if kind >> 16:  # up to four bytes are packed into the tag itself
        return _Element(kind & 0xFFFF, at + 4, kind >> 16, at + _TAG_BYTES)
    return _Element(kind, at + _TAG_BYTES, size, at + _TAG_BYTES + size + -size % 8)


def _content(stream: IO[bytes], element: _Element) -> bytes:
    if element.start + element.size > stream.seek(0, io.SEEK_END):
        raise ValueError("it is cut short")
    require_at_most("unpacked bytes", element.size, MAX_ARRAY_BYTES)
    stream.seek(element.start)
    return stream.read(element.size)


def _header(stream: IO[bytes], at: int, order: str) -> _Header:
    matrix = _element(stream, at, order)
    if matrix.kind != _MATRIX:
        raise ValueError("a variable is not a matrix")
    if not matrix.size:  # an empty cell
        return _Header(_NUMBER_CLASSES[0], 0, (0, 0), "", matrix.start)
    last = _element(stream, matrix.start, order)
    flags = struct.unpack(f"{order}II", _content(stream, last))[0]
    shape = [1, 1]
    if flags & 0xFF != _OPAQUE:
        last = _element(stream, last.following, order)
        shape = np.frombuffer(_content(stream, last), f"{order}u4").tolist()
    if not (2 <= len(shape) <= MAX_NESTING and 0 < flags & 0xFF <= _OPAQUE):
        raise ValueError("a variable has no valid class or shape")
    last = _element(stream, last.following, order)
    name = _content(stream, last).decode("latin-1")
    return _Header(flags & 0xFF, flags, tuple(shape), name, last.following)


class _Matrix(StoredArray):
    def __init__(self, data: SeekableBytes, header: _Header, order: str) -> None:
        super().__init__(header.shape, header.is_complex)
        self._data, self._body, self._order = data, header.body, order

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        """All real parts come before all imaginary ones, each in the smallest type that fits."""
        parts, at = [], self._body
        with _reporting_damage(), self._data.opened() as stream:
            for _ in range(2 if self.is_complex else 1):
                element = _element(stream, at, self._order)
                dtype = np.dtype(self._order + _NUMBER_TYPES[element.kind])
                if element.size != self.size * dtype.itemsize:
                    raise ValueError("a variable does not hold what it declares")
                raw = RawArray(element.start, dtype, self.shape, by_columns=True)
                parts.append(raw.slab(stream, axis, start, stop))
                at = element.following
        return as_complex(*parts) if self.is_complex else parts[0]


def variables_of(path: Path, wanted: str | None) -> Variables:
    variables: Variables = {}
    with _reporting_damage(), path.open("rb") as stream:
        order = BYTE_ORDERS[stream.read(HEADER_BYTES)[-4:]]
        walk, at, end = _MatWalk(order), HEADER_BYTES, path.stat().st_size
        while at < end:
            element = _element(stream, at, order)
            if element.start + element.size > end:
                raise ValueError("it is cut short")
            if element.kind == _COMPRESSED:
                packed = _content(stream, element._replace(size=min(element.size, CHUNK_BYTES)))
                start = io.BytesIO(zlib.decompressobj().decompress(packed, _LONGEST_HEADER_BYTES))
                declared = _element(start, 0, order).following
                if declared > _BEST_COMPRESSION * element.size:
                    raise ValueError("a variable's size is past the limit of its compression")
                data = SeekableBytes(path, partial(_unpacked, path, element, declared))
                header = _header(start, 0, order)
            else:
                data, header = SeekableBytes(path), _header(stream, at, order)
            if header.name and (wanted is None or wanted.partition(".")[0] == header.name):
                variables[header.name] = walk.variable(data, header, 1)
            at = element.start + element.size
    return variables


def _unpacked(path: Path, element: _Element, declared: int) -> Iterator[bytes]:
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
            if (declared := declared - len(chunk)) < 0:
                raise ValueError("a variable holds more than it declares")
            yield chunk


class _MatWalk:
    def __init__(self, order: str) -> None:
        self._order, self._unpacking = order, Unpacking()

    def variable(self, data: SeekableBytes, header: _Header, depth: int) -> Variable:
        require_nesting(depth)
        self._unpacking.add()
        count = math.prod(header.shape)
        if header.kind in _NUMBER_CLASSES:
            return _Matrix(data, header, self._order)
        if header.kind == _SPARSE:
            return InMemory(header.shape, header.is_complex, partial(self._sparse, data, header))
        if header.kind == _CHAR:
            return NonNumeric("text", partial(self._text, data, header), count)
        if header.kind not in (_CELL, _STRUCT):
            return MATLAB_OBJECT
        self._unpacking.add(items=count)
        with data.opened() as stream:
            if header.kind == _CELL:
                cells = self._inner(data, stream, header.body, depth)
                return [next(cells) for _ in range(count)]
            names, first = self._field_names(stream, header.body)
            values = self._inner(data, stream, first, depth)
            records = [{name: next(values) for name in names} for _ in range(count)]
        return records[0] if count == 1 else {name: [r[name] for r in records] for name in names}

    def _inner(
        self, data: SeekableBytes, stream: IO[bytes], at: int, depth: int
    ) -> Iterator[Variable]:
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

    def _text(self, data: SeekableBytes, header: _Header) -> str | list[str]:
        if not math.prod(header.shape):
            return ""
        with _reporting_damage(), data.opened() as stream:
            element = _element(stream, header.body, self._order)
            codec = _TEXT_TYPES[element.kind]
            if codec in ("utf-16", "utf-32"):
                codec += "-le" if self._order == "<" else "-be"
            text, rows = _content(stream, element).decode(codec, "replace"), header.shape[0]
        return text if rows == 1 else [text[row::rows] for row in range(min(rows, len(text)))]

    def _sparse(self, data: SeekableBytes, header: _Header) -> NDArray[Any]:
        # MATLAB mislabels the values of a logical matrix, which can only be ones.
        is_logical, parts, at = bool(header.flags & _LOGICAL_FLAG), [], header.body
        value_parts = 2 if header.is_complex else 1
        with _reporting_damage(), data.opened() as stream:
            for _ in range(2 if is_logical else 2 + value_parts):
                element = _element(stream, at, self._order)
                dtype = self._order + _NUMBER_TYPES[element.kind]
                parts.append(np.frombuffer(_content(stream, element), dtype))
                at = element.following
            rows, column_starts, *values = parts
            if is_logical:
                values = [np.ones(len(rows))]
            numbers = as_complex(*values) if header.is_complex else values[0]
            return from_sparse(header.shape, numbers, rows, column_starts)
