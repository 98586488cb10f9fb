"""The .mat files of `save -v6` and `save -v7`, read by SciPy once their structure is checked.

SciPy's compiled reader trusts the sizes and type codes in a file: a damaged one can make it
allocate without bound, or crash the process.
"""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque, MatReadError
from scipy.sparse import issparse

from rfvlc_opt.files.syntax.matlab import Unreadable
from rfvlc_opt.files.syntax.matlab import v5_format as v5
from rfvlc_opt.support.limits import Unpacking, require_nesting

_PLAIN_TYPES = {*v5.NUMBER_TYPES, *v5.TEXT_TYPES}


def read(path: Path) -> dict[str, Any]:
    data = memoryview(path.read_bytes())
    order = v5.byte_order(data)
    with v5.reporting_damage(MatReadError):
        _Structure(order).check_file(data[v5.HEADER_BYTES :])
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(path, appendmat=False)
        return {name: _plain(v) for name, v in variables.items() if not name.startswith("__")}


class _Structure:
    def __init__(self, order: str) -> None:
        self._order = order
        self._unpacking, self._stored = Unpacking(), Unpacking()

    def check_file(self, data: memoryview) -> None:
        variables = list(self._elements(data, padded=False))
        sizes = []
        for kind, body in variables:
            start = (
                zlib.decompressobj().decompress(body, v5.TAG_BYTES)
                if kind == v5.COMPRESSED
                else b""
            )
            sizes.append(struct.unpack(f"{self._order}II", start)[1] if start else len(body))
            self._stored.add(size=sizes[-1])
        for (kind, body), size in zip(variables, sizes, strict=True):
            if kind == v5.COMPRESSED:
                unpacked = zlib.decompressobj().decompress(body, size + v5.TAG_BYTES)
                kind, body = next(self._elements(memoryview(unpacked)))
            if kind != v5.MATRIX or not body:
                raise ValueError("a variable is not a matrix")
            self._check_matrix(body, 1)

    def _elements(self, data: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, offset, size, length = v5.parse_tag(data[at:], self._order)
            start = at + offset
            end = at + length if padded or offset < v5.TAG_BYTES else start + size
            if start + size > min(end, len(data)):
                raise ValueError("it is cut short")
            self._stored.add()
            yield kind, data[start : start + size]
            at = end

    def _check_matrix(self, data: memoryview, depth: int) -> None:
        require_nesting(depth)
        parts = list(self._elements(data))
        plain = [body for kind, body in parts if kind in _PLAIN_TYPES]
        inner = [body for kind, body in parts[len(plain) :] if kind == v5.MATRIX]
        flags = struct.unpack(f"{self._order}II", plain[0])[0]
        kind, count = flags & 0xFF, 1
        if kind != v5.OPAQUE:
            shape = np.frombuffer(plain[1], f"{self._order}u4").tolist()
            self._unpacking.add(size=8 * math.prod(max(1, size) for size in shape))
            count = math.prod(shape)
        if kind in (v5.STRUCT, v5.OBJECT):
            fields = len(plain[-1]) // struct.unpack(f"{self._order}I", plain[-2])[0]
            expected = (5 + (kind == v5.OBJECT), count * fields)
            self._unpacking.add(items=count)
        else:
            numbers = 4 + 2 * (kind == v5.SPARSE) + bool(flags & v5.COMPLEX_FLAG)
            containers = {v5.CELL: (3, count), v5.FUNCTION: (3, 1), v5.OPAQUE: (4, 1)}
            expected = containers.get(kind, (numbers, 0))
        if (len(plain), len(inner)) != expected or sum(expected) != len(parts) or not 0 < kind < 18:
            raise ValueError("a variable does not hold what it declares")
        for body in filter(len, inner):
            self._check_matrix(body, depth + 1)


def _plain(value: Any) -> Any:
    if issparse(value):
        value.check_format()
        value = value.toarray()
    objects = MatlabFunction | MatlabObject | MatlabOpaque
    if isinstance(value, objects) or not isinstance(value, np.ndarray):
        return Unreadable()
    if value.dtype.names:
        columns = {name: _plain(value[name]) for name in value.dtype.names}
        return {name: cells[0] if value.size == 1 else cells for name, cells in columns.items()}
    if value.dtype.kind == "O":
        return [_plain(cell) for cell in value.ravel(order="F")]
    if value.dtype.kind == "U":
        return value.tolist() if value.size > 1 else "".join(value.ravel())
    return value.item() if value.size == 1 else value
