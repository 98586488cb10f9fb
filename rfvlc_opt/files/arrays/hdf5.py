"""HDF5 files, and those of MATLAB's `save -v7.3`, in which the axes of every array are reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.stored import (
    NUMBER_KINDS,
    InMemory,
    StoredArray,
    as_complex,
    from_sparse,
)
from rfvlc_opt.files.arrays.variables import MATLAB_OBJECT, NonNumeric, Variable, Variables
from rfvlc_opt.support.errors import InputError, as_input_error
from rfvlc_opt.support.limits import MAX_GAINS, Unpacking, require_at_most, require_nesting

_ITEMS_PER_NODE = 10  # h5py takes far longer over one array than the other readers do
_DAMAGE = (ArithmeticError, LookupError, OSError, RuntimeError, TypeError, ValueError)
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_ELSEWHERE = NonNumeric("a link to data elsewhere, which is never followed")


def _reporting_damage() -> Any:
    return as_input_error("is a damaged HDF5 or MATLAB v7.3 file", *_DAMAGE)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Through Python's own file: HDF5 would lock it, or clash with the user's open handle."""
    with path.open("rb") as stream, _reporting_damage(), h5py.File(stream, "r") as file:
        yield file


class _Dataset(StoredArray):
    def __init__(self, path: Path, node: h5py.Dataset, is_reversed: bool) -> None:
        shape = node.shape or (1,)
        is_complex = node.dtype.kind == "c" or node.dtype.names is not None
        super().__init__(shape[::-1] if is_reversed else shape, is_complex)
        self._path, self._reference, self._is_reversed = path, node.ref, is_reversed

    def slab(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        before = len(self.shape) - 1 - axis if self._is_reversed else axis
        with _opened(self._path) as file:
            node = file[self._reference]
            part = (*[slice(None)] * before, slice(start, stop)) if node.shape else ()
            try:
                values = np.atleast_1d(node[part])
            except OSError:
                _require_filters(node)
                raise
            if values.dtype.names:
                values = as_complex(*(values[name] for name in values.dtype.names))
        return values.T if self._is_reversed else values


def _require_filters(node: h5py.Dataset) -> None:
    settings = node.id.get_create_plist()
    for number, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            raise InputError(
                f"{node.name}: is compressed by HDF5 filter {number}, which is not installed; save "
                "it with gzip, or point the environment variable HDF5_PLUGIN_PATH at that filter"
            )


def variables_of(path: Path, wanted: str | None, *, from_matlab: bool) -> Variables:
    with _opened(path) as file:
        return _Hdf5Walk(path, file, from_matlab).members(file, 0, wanted)


class _Hdf5Walk:
    def __init__(self, path: Path, file: h5py.File, from_matlab: bool) -> None:
        self._path, self._file, self._from_matlab = path, file, from_matlab
        self._unpacking = Unpacking()

    def members(self, group: h5py.Group, depth: int, wanted: str | None = None) -> Variables:
        variables: Variables = {}
        for name in map(str, group):
            # MATLAB keeps the contents of cells under #refs#.
            if name.startswith("#") or not (wanted is None or wanted.startswith(name)):
                continue
            is_here = isinstance(group.get(name, getlink=True), h5py.HardLink)
            variables[name] = self._node(group[name], depth + 1) if is_here else _ELSEWHERE
        return variables

    def _node(self, node: Any, depth: int) -> Variable:
        require_nesting(depth)
        self._unpacking.add(items=_ITEMS_PER_NODE)
        if "MATLAB_object_decode" in node.attrs or not isinstance(node, h5py.Group | h5py.Dataset):
            return MATLAB_OBJECT
        if isinstance(node, h5py.Group):
            members = self.members(node, depth)
            rows = node.attrs.get("MATLAB_sparse")
            return members if rows is None else _sparse(int(rows), members)
        if node.external or node.is_virtual:
            return _ELSEWHERE
        is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
        if node.attrs.get("MATLAB_empty") or node.shape is None:
            return NonNumeric("empty", str if is_text else partial(np.zeros, (0, 0)))
        if h5py.check_ref_dtype(node.dtype) is not None:
            self._unpacking.add(items=node.size)
            return [self._node(self._file[cell], depth + 1) for cell in np.ravel(node[()])]
        if not (node.dtype.kind in NUMBER_KINDS or node.dtype.names in _COMPLEX_FIELDS):
            return MATLAB_OBJECT._replace(description="text or records")
        array = _Dataset(self._path, node, self._from_matlab)
        return NonNumeric("text", partial(_text, array), 8 * array.size) if is_text else array


def _text(letters: StoredArray) -> str | list[str]:
    with _reporting_damage():
        codes = np.atleast_2d(letters.whole()).astype("<u2", casting="same_kind")
    rows = [row.tobytes().decode("utf-16-le", "replace") for row in codes]
    return rows[0] if len(rows) == 1 else rows


def _sparse(rows: int, members: Variables) -> StoredArray:
    """MATLAB leaves out `data` and `ir` where all entries are zero."""
    parts = {name: part for name, part in members.items() if isinstance(part, StoredArray)}
    shape = rows, parts["jc"].size - 1
    if min(shape) < 0:
        raise ValueError("a sparse matrix has no valid shape")

    def read() -> NDArray[Any]:
        require_at_most("entries", max(part.size for part in parts.values()), MAX_GAINS + 1)
        stored = [parts[n].whole().ravel() if n in parts else np.zeros(0) for n in ("data", "ir")]
        with _reporting_damage():
            return from_sparse(shape, stored[0], stored[1], parts["jc"].whole().ravel())

    return InMemory(shape, "data" in parts and parts["data"].is_complex, read)
