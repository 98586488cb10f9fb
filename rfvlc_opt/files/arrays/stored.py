"""An array that stays in its file, and of which only the part that is asked for is read."""

import math
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_SCRATCH_BYTES, require_at_most
from rfvlc_opt.support.progress import Heartbeat

CHUNK_BYTES = 1 << 20
NUMBER_KINDS = "biufc"


class StoredArray(ABC):
    """`shape` is the one that the program that wrote the file shows."""

    def __init__(self, shape: Sequence[int], is_complex: bool) -> None:
        self.shape, self.is_complex = tuple(map(int, shape)), is_complex

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        """The entries from `start` up to `stop` along one axis, and all along the others."""

    def __str__(self) -> str:
        sizes = "×".join(map(str, self.shape)) if self.size != 1 else "one number"
        return sizes + ", complex" * self.is_complex


# By name; the members of a struct or group as a.b. What is no array of numbers is described.
Contents = dict[str, StoredArray | str]


class Bytes:
    """A file, or with `unpack` the bytes that it yields, kept in a scratch file from first use.

    Compressed data can be read only from its start. Unpacking it once, to disk, takes no memory,
    and lets its checksum be verified before any number is used.
    """

    def __init__(self, path: Path, unpack: Callable[[], Iterable[bytes]] | None = None) -> None:
        self._path, self._unpack = path, unpack
        self._scratch: IO[bytes] | None = None

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        if self._unpack is None:
            with self._path.open("rb", buffering=0) as stream:
                yield stream
        else:
            self._scratch = self._scratch or self._unpacked(self._unpack())
            yield self._scratch

    def _unpacked(self, chunks: Iterable[bytes]) -> IO[bytes]:
        scratch = tempfile.TemporaryFile(prefix="rfvlc-")  # noqa: SIM115 (closed with `self`)
        weakref.finalize(self, scratch.close)
        heartbeat = Heartbeat()
        for chunk in chunks:
            try:
                scratch.write(chunk)
            except OSError as error:
                folder = tempfile.gettempdir()
                raise InputError(f"cannot be unpacked into {folder}: {error.strerror}") from None
            require_at_most("unpacked bytes", scratch.tell(), MAX_SCRATCH_BYTES)
            heartbeat("%s: unpacked %d MB", self._path.name, scratch.tell() // 10**6)
        return scratch


def read_slab(
    stream: IO[bytes],
    offset: int,
    dtype: np.dtype[Any],
    shape: Sequence[int],
    by_columns: bool,
    axis: int,
    start: int,
    stop: int,
) -> NDArray[Any]:
    """Part of the array whose numbers follow each other from `offset`, by rows or by columns."""
    if by_columns:
        last = len(shape) - 1
        return read_slab(stream, offset, dtype, shape[::-1], False, last - axis, start, stop).T
    step = math.prod(shape[axis + 1 :]) * dtype.itemsize
    runs = math.prod(shape[:axis]) if stop - start < shape[axis] else 1
    slab = np.empty((*shape[:axis], stop - start, *shape[axis + 1 :]), dtype)
    for number, run in enumerate(slab.reshape(runs, -1).view(np.uint8)):
        stream.seek(offset + (number * shape[axis] + start) * step)
        if stream.readinto(run) != len(run):  # type: ignore[attr-defined]
            raise InputError("is cut short")
    return slab


class _Stack(StoredArray):
    """Arrays of one shape, along a new first axis."""

    def __init__(self, members: Sequence[StoredArray]) -> None:
        super().__init__((len(members), *members[0].shape), any(m.is_complex for m in members))
        self._members = members

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        if axis == 0:
            return np.stack([m.slab(0, 0, m.shape[0]) for m in self._members[start:stop]])
        return np.stack([member.slab(axis - 1, start, stop) for member in self._members])


def stacked(cells: Iterable[Contents]) -> Contents:
    """MATLAB's cells, or the elements of a struct array, as arrays with one more axis in front."""
    count = 0
    columns: dict[str, list[Any]] = {}
    for cell in cells:
        count += 1
        for name, member in cell.items():
            columns.setdefault(name, []).append(member)
    contents: Contents = {}
    for name, members in columns.items():
        shapes = {getattr(member, "shape", None) for member in members}
        if len(members) < count or None in shapes:
            contents[name] = "cells that do not all hold numbers"
        else:
            contents[name] = _Stack(members) if len(shapes) == 1 else "cells of different shapes"
    return contents or {"": "empty"}


def under(name: str, contents: Contents) -> Contents:
    """`contents` as the members of `name`. The empty name stands for the thing itself."""
    return {f"{name}.{inner}" if inner else name: value for inner, value in contents.items()}
