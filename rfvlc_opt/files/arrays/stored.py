"""An array that stays in its file, and of which only the part that is asked for is read."""

import math
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_GAINS, MAX_SCRATCH_BYTES, require_at_most
from rfvlc_opt.support.progress import Heartbeat

CHUNK_BYTES = 1 << 20
NUMBER_KINDS = "biufc"


class StoredArray(ABC):
    """`shape` is the one that the program that wrote the file shows."""

    def __init__(self, shape: Sequence[int], is_complex: bool) -> None:
        self.shape, self.is_complex = tuple(map(int, shape)), is_complex
        self.first_empty_cell = ""  # where to find it, if the file has lines

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        """The entries from `start` up to `stop` along one axis, and all along the others."""

    def whole(self) -> NDArray[Any]:
        return self.slab(0, 0, self.shape[0]) if self.size else np.zeros(self.shape)

    def __str__(self) -> str:
        sizes = "×".join(map(str, self.shape)) if self.size != 1 else "one number"
        return f"{sizes}, complex" if self.is_complex else sizes


class SeekableBytes:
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
        # A workspace has many small variables, and must not take an open file for each.
        scratch = tempfile.SpooledTemporaryFile(CHUNK_BYTES, prefix="rfvlc-")  # noqa: SIM115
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


class RawArray(NamedTuple):
    """Numbers that follow each other in a file from `offset`, by rows or by columns."""

    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    by_columns: bool

    def slab(self, stream: IO[bytes], axis: int, start: int, stop: int) -> NDArray[Any]:
        shape = self.shape
        if self.by_columns:
            transposed = self._replace(shape=shape[::-1], by_columns=False)
            return transposed.slab(stream, len(shape) - 1 - axis, start, stop).T
        step = math.prod(shape[axis + 1 :]) * self.dtype.itemsize
        runs = math.prod(shape[:axis]) if stop - start < shape[axis] else 1
        slab = np.empty((*shape[:axis], stop - start, *shape[axis + 1 :]), self.dtype)
        for number, run in enumerate(slab.reshape(runs, -1).view(np.uint8)):
            stream.seek(self.offset + (number * shape[axis] + start) * step)
            if stream.readinto(run) != len(run):  # type: ignore[attr-defined]
                raise InputError("is cut short")
        return slab


class InMemory(StoredArray):
    """For what can be read only whole. `read` is called once, when the numbers are first needed."""

    def __init__(
        self, shape: Sequence[int], is_complex: bool, read: Callable[[], NDArray[Any]]
    ) -> None:
        super().__init__(shape, is_complex)
        self._read = cache(read)

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        require_at_most("numbers in an array that is read whole", self.size, MAX_GAINS)
        return self._read()[(*[slice(None)] * axis, slice(start, stop))]


def as_complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(invalid="ignore"):  # an infinite part gives NaN, which is refused later
        return real + 1j * imaginary


def from_sparse(
    shape: Sequence[int], values: NDArray[Any], rows: NDArray[Any], column_starts: NDArray[Any]
) -> NDArray[Any]:
    """The full matrix, from compressed columns as MATLAB keeps them."""
    from scipy.sparse import csc_array

    count = int(column_starts[-1])
    values = values[:count].astype(complex if values.dtype.kind == "c" else float)
    matrix = csc_array((values, rows[:count].astype(int), column_starts.astype(int)), tuple(shape))
    matrix.check_format()
    return np.asarray(matrix.toarray())


class StackedArrays(StoredArray):
    """Arrays shaped like `first`, along a new first axis. `member` gives the one at a place."""

    def __init__(
        self, count: int, first: StoredArray, member: Callable[[int], StoredArray]
    ) -> None:
        super().__init__((count, *first.shape), first.is_complex)
        self._member = member

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        if axis == 0:
            members = map(self._member, range(start, stop))
            return np.stack([member.slab(0, 0, member.shape[0]) for member in members])
        members = map(self._member, range(self.shape[0]))
        return np.stack([member.slab(axis - 1, start, stop) for member in members])
