"""The .mat files of `save -v7.3`: HDF5, with the axes of every array reversed."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rfvlc_opt.files.syntax.matlab import Unreadable
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import Unpacking, require_nesting

# h5py takes far longer over one array than the other readers do.
ITEMS_PER_NODE = 10
DAMAGE = (ArithmeticError, LookupError, OSError, RuntimeError, TypeError, ValueError)


def read(path: Path) -> dict[str, Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return _Reader(file).value(file, 0)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"is a damaged MATLAB v7.3 file: {error}") from None


class _Reader:
    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._unpacking = Unpacking()

    def value(self, node: Any, depth: int) -> Any:
        require_nesting(depth)
        self._unpacking.add(items=ITEMS_PER_NODE)
        if "MATLAB_object_decode" in node.attrs or not isinstance(node, h5py.Group | h5py.Dataset):
            return Unreadable()
        if isinstance(node, h5py.Dataset):
            return self._matrix(node, depth)
        members = {}
        for name in node:
            if not isinstance(node.get(name, getlink=True), h5py.HardLink):
                raise InputError(f"{name}: links to data elsewhere, which is never followed")
            if not str(name).startswith("#"):  # MATLAB's own store for the contents of cells
                members[name] = self.value(node[name], depth + 1)
        if "MATLAB_sparse" in node.attrs:
            return self._dense(int(node.attrs["MATLAB_sparse"]), members)
        return members

    def _matrix(self, node: h5py.Dataset, depth: int) -> Any:
        if node.external or node.is_virtual:
            raise InputError(f"{node.name}: links to data elsewhere, which is never followed")
        is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
        if node.attrs.get("MATLAB_empty"):
            return "" if is_text else np.zeros((0, 0))
        is_cell = h5py.check_ref_dtype(node.dtype) is not None
        count = math.prod(max(1, size) for size in node.shape)
        self._unpacking.add(items=count * is_cell, size=count * max(8, node.dtype.itemsize))
        stored = np.asarray(node[()])
        if is_cell:
            return [self.value(self._file[cell], depth + 1) for cell in stored.ravel()]
        array = np.atleast_2d(stored).T
        if is_text:
            rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in array]
            return rows[0] if len(rows) == 1 else rows
        if array.dtype.names == ("real", "imag"):
            array = array["real"] + 1j * array["imag"]
        return array.item() if array.size == 1 else array

    def _dense(self, rows: int, parts: dict[str, Any]) -> Any:
        """From compressed columns."""
        from scipy.sparse import csc_array

        data, row, starts = (np.ravel(parts.get(name, [])) for name in ("data", "ir", "jc"))
        self._unpacking.add(size=8 * abs(rows) * len(starts))
        matrix = csc_array((data, row.astype(int), starts.astype(int)), (rows, len(starts) - 1))
        matrix.check_format()
        return matrix.toarray()
