"""NumPy .npz archives. Nothing in them is ever unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from rfvlc_opt.files.fields import without_repeats
from rfvlc_opt.files.text import FilePath
from rfvlc_opt.support.errors import InputError, as_input_error
from rfvlc_opt.support.limits import MAX_ARRAY_BYTES, Unpacking, require_at_most

_DAMAGE = (
    EOFError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def read_npz(path: FilePath) -> dict[str, Any]:
    """Arrays by name. Those without axes come as plain numbers or text."""
    require_at_most("size in bytes", Path(path).stat().st_size, MAX_ARRAY_BYTES)
    with reporting_damage(), zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        unpacking = Unpacking()
        for member in members:
            unpacking.add(size=_declared_bytes(archive, member))
        return without_repeats((m.removesuffix(".npy"), _read(archive, m)) for m in members)


def reporting_damage() -> AbstractContextManager[None]:
    return as_input_error("is damaged, or was not written by numpy.savez or numpy.save", *_DAMAGE)


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape of a .npy array, whether it is stored by columns, and its type."""
    old = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)


def _declared_bytes(archive: zipfile.ZipFile, member: str) -> int:
    with archive.open(member) as stream:
        shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{member.removesuffix('.npy')}: holds pickled Python objects, which are never loaded; "
            "save plain arrays under names such as macro_gain"
        )
    # Numbers of any type become doubles later.
    return math.prod(max(1, abs(size)) for size in shape) * max(8, dtype.itemsize)


def _read(archive: zipfile.ZipFile, member: str) -> Any:
    with archive.open(member) as stream:
        array = npy.read_array(stream, allow_pickle=False)
    if array.dtype.kind == "S":
        array = array.astype(str)
    return array.item() if array.ndim == 0 else array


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
