"""Numeric arrays in other programs' files, read a part at a time. A module for each format."""

from collections.abc import Mapping
from pathlib import Path

from rfvlc_opt.files.arrays.stored import Contents, StoredArray
from rfvlc_opt.files.syntax.matlab import HDF5_MARK, is_v73
from rfvlc_opt.support.errors import InputError

ARRAY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".csv", ".tsv", ".txt", ".dat")
_MAT_HEADER_BYTES = 128
_VARIABLES_SHOWN = 12


def contents_of(path: Path, wanted: str | None = None) -> Contents:
    """What a file holds; its first bytes tell its kind. All but `wanted` may be left out."""
    with path.open("rb") as stream:
        start = stream.read(_MAT_HEADER_BYTES)
    if start.startswith((b"\x93NUMPY", b"PK")):
        from rfvlc_opt.files.arrays import numpy_files

        return numpy_files.contents_of(path)
    if start.startswith(HDF5_MARK) or is_v73(path):
        from rfvlc_opt.files.arrays import hdf5

        return hdf5.contents_of(path, wanted)
    if start.startswith(b"MATLAB") and start.endswith((b"IM", b"MI")):
        from rfvlc_opt.files.arrays import mat_v5

        return mat_v5.contents_of(path, wanted)
    if start.startswith(b"# Created by Octave"):
        raise InputError("is in Octave's text format; save it with the option -v7")
    from rfvlc_opt.files.arrays import bare_table

    return bare_table.contents_of(path)


def find_array(path: Path, variable: str | None) -> StoredArray:
    """`variable` may be left out where the file holds one array. a.b and a/b are the same."""
    name = None if variable is None else variable.strip("/ ").replace("/", ".")
    contents = contents_of(path, name)
    arrays = [value for value in contents.values() if isinstance(value, StoredArray)]
    if len(arrays) == 1 and (name is None or "" in contents):
        return arrays[0]
    if name not in contents:
        cause = "variable: missing" if name is None else f"has no variable '{variable}'"
        raise InputError(f"{cause}. It holds:\n{listing(contents_of(path))}")
    found = contents[name]
    if isinstance(found, str):
        raise InputError(f"{variable}: is {found}; expected an array of numbers")
    return found


def listing(contents: Mapping[str, object]) -> str:
    """A line for each variable, the largest arrays first."""
    names = sorted(contents, key=lambda name: -getattr(contents[name], "size", 0))
    lines = [f"  {name or 'one array'}: {contents[name]}" for name in names[:_VARIABLES_SHOWN]]
    if len(names) > _VARIABLES_SHOWN:
        lines.append(f"  and {len(names) - _VARIABLES_SHOWN} more")
    return "\n".join(lines) or "  nothing"
