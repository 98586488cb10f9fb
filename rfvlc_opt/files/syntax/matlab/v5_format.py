"""The codes and tags of .mat files of v5 to v7, as MathWorks' "MAT-File Format" gives them."""

import struct
import zlib
from contextlib import AbstractContextManager
from typing import NamedTuple

from rfvlc_opt.support.errors import InputError, as_input_error

HEADER_BYTES, TAG_BYTES = 128, 8
# The types of elements
NUMBER_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
TEXT_TYPES = (16, 17, 18)
MATRIX, COMPRESSED = 14, 15
# The classes of matrices
CELL, STRUCT, OBJECT, CHAR, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17
NUMBER_CLASSES = range(6, 16)
COMPLEX_FLAG = 0x800
_DAMAGE = (ArithmeticError, LookupError, OSError, TypeError, ValueError, struct.error, zlib.error)


class Tag(NamedTuple):
    """An element's `size` bytes begin at `offset`. With its tag and padding it takes `length`."""

    kind: int
    offset: int
    size: int
    length: int


def parse_tag(data: bytes | memoryview, order: str) -> Tag:
    kind, size = struct.unpack_from(f"{order}II", data)
    if kind >> 16:  # up to four bytes are packed into the tag itself
        return Tag(kind & 0xFFFF, 4, kind >> 16, TAG_BYTES)
    return Tag(kind, TAG_BYTES, size, TAG_BYTES + size + -size % 8)


def byte_order(header: bytes | memoryview) -> str:
    order = {b"IM": "<", b"MI": ">"}.get(bytes(header[HEADER_BYTES - 2 : HEADER_BYTES]))
    if order is None:
        raise InputError("is not a MATLAB file of v5 to v7.3; save it with the option -v7")
    return order


def reporting_damage(*further: type[Exception]) -> AbstractContextManager[None]:
    return as_input_error("is a damaged MATLAB file", *_DAMAGE, *further)
