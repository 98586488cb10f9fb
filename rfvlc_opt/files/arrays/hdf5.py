"""Arrays in HDF5 files, and in those of MATLAB's `save -v7.3`, whose axes are stored reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import NUMBER_KINDS, Contents, StoredArray, stacked, under
from rfvlc_opt.files.syntax.matlab import is_v73
from rfvlc_opt.files.syntax.matlab.v73 import DAMAGE, ITEMS_PER_NODE
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import Unpacking, require_nesting

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_ELSEWHERE = "a link to data elsewhere, which is never followed"


class _Dataset(StoredArray):
    def __init__(self, path: Path, node: h5py.Dataset, is_reversed: bool) -> None:
        is_complex = node.dtype.kind == "c" or node.dtype.names is not None
        super().__init__(node.shape[::-1] if is_reversed else node.shape, is_complex)
        self._path, self._reference, self._is_reversed = path, node.ref, is_reversed

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        before = len(self.shape) - 1 - axis if self._is_reversed else axis
        with _opened(self._path) as file:
            values = file[self._reference][(*[slice(None)] * before, slice(start, stop))]
        if values.dtype.names:
            real, imaginary = values.dtype.names
            values = values[real] + 1j * values[imaginary]
        return values.T if self._is_reversed else values


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"is a damaged HDF5 file: {error}") from None


def contents_of(path: Path, wanted: str | None) -> Contents:
    with _opened(path) as file:
        return _Walk(path, file).members(file, 0, wanted)


class _Walk:
    def __init__(self, path: Path, file: h5py.File) -> None:
        self._path, self._file, self._from_matlab = path, file, is_v73(path)
        self._unpacking = Unpacking()

    def members(self, group: h5py.Group, depth: int, wanted: str | None = None) -> Contents:
        contents: Contents = {}
        for name in map(str, group):
            # MATLAB keeps the contents of cells under #refs#.
            if name.startswith("#") or not (wanted is None or wanted.startswith(name)):
                continue
            if isinstance(group.get(name, getlink=True), h5py.HardLink):
                contents |= under(name, self._node(group[name], depth + 1))
            else:
                contents[name] = _ELSEWHERE
        return contents

    def _node(self, node: Any, depth: int) -> Contents:
        require_nesting(depth)
        self._unpacking.add(items=ITEMS_PER_NODE)
        if "MATLAB_sparse" in node.attrs:
            return {"": "a sparse matrix (save full(...) of it)"}
        if "MATLAB_object_decode" in node.attrs or not isinstance(node, h5py.Group | h5py.Dataset):
            return {"": "a MATLAB object"}
        if isinstance(node, h5py.Group):
            return self.members(node, depth)
        if node.external or node.is_virtual:
            return {"": _ELSEWHERE}
        if node.attrs.get("MATLAB_empty") or not node.shape:
            return {"": "empty or a single value"}
        if h5py.check_ref_dtype(node.dtype) is not None:
            self._unpacking.add(items=node.size)
            return stacked(self._node(self._file[cell], depth + 1) for cell in node[()].ravel())
        holds_numbers = node.dtype.kind in NUMBER_KINDS or node.dtype.names in _COMPLEX_FIELDS
        if not holds_numbers or node.attrs.get("MATLAB_class") in (b"char", "char"):
            return {"": "text or records"}
        return {"": _Dataset(self._path, node, self._from_matlab)}
