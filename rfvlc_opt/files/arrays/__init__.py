"""Files that hold arrays. Each kind has one reader, for whole files and single arrays alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from rfvlc_opt.files.arrays import json_arrays, mat_v5, numpy_files
from rfvlc_opt.files.arrays.choice import SelectedEntries, chosen_indices
from rfvlc_opt.files.arrays.stored import StoredArray
from rfvlc_opt.files.arrays.text_layout import TextOptions
from rfvlc_opt.files.arrays.text_matrix import TextMatrix
from rfvlc_opt.files.arrays.variables import Variables, contents_of, listing, values_of
from rfvlc_opt.files.paths import FilePath, suffix_of
from rfvlc_opt.files.text import lines_of
from rfvlc_opt.support.errors import InputError

ARRAY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".csv", ".tsv", ".txt", ".dat")
Kind = Literal["npy", "npz", "mat v5", "mat v7.3", "hdf5", "text"]
_HDF5_MARK, _LEAST_USER_BLOCK = b"\x89HDF\r\n\x1a\n", 512
_VERSION_7_3 = (b"\x00\x02IM", b"\x02\x00MI")
_NOTHING_SET = TextOptions()


def kind_of(path: Path) -> Kind:
    """By the first bytes. The header of a .mat file may begin with any text."""
    with path.open("rb") as stream:
        header = stream.read(mat_v5.HEADER_BYTES)
    version = header[mat_v5.HEADER_BYTES - 4 :]
    if header.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")):
        return "npz" if header.startswith(b"PK") else "npy"
    if version in mat_v5.BYTE_ORDERS and not header.startswith(_HDF5_MARK):
        return "mat v5"
    if (block := _user_block(path)) is not None:
        # Any program may put a block before HDF5, so that alone is no sign of MATLAB.
        is_named_so = block == _LEAST_USER_BLOCK and suffix_of(path) == ".mat"
        has_header = version in _VERSION_7_3 or header.startswith(b"MATLAB 7.3")
        return "mat v7.3" if (block > 0 and has_header) or is_named_so else "hdf5"
    if header.startswith(b"# Created by Octave"):
        raise InputError("is in Octave's text format; save it with the option -v7")
    return "text"


def _user_block(path: Path) -> int | None:
    """The number of bytes before the HDF5 data, if there are any such data."""
    at, size = 0, path.stat().st_size
    with path.open("rb") as stream:
        while at < size:
            stream.seek(at)
            if stream.read(len(_HDF5_MARK)) == _HDF5_MARK:
                return at
            at = max(2 * at, _LEAST_USER_BLOCK)
    return None


def first_character(path: Path) -> str:
    return next(filter(None, map(str.strip, lines_of(path))), "")[:1]


def variables_of(
    path: Path, wanted: str | None = None, settings: TextOptions = _NOTHING_SET
) -> Variables:
    """What a file holds, with its numbers left unread. All but `wanted` may be left out."""
    kind = kind_of(path)
    if kind == "text":
        if suffix_of(path) == ".json" or first_character(path) == "{":
            return json_arrays.variables_of(path)
        return {"": TextMatrix(path, settings)}
    if kind == "mat v5":
        return mat_v5.variables_of(path, wanted)
    if kind in ("npy", "npz"):
        return (numpy_files.array_of if kind == "npy" else numpy_files.variables_of)(path)
    from rfvlc_opt.files.arrays import hdf5  # slow to import

    return hdf5.variables_of(path, wanted, from_matlab=kind == "mat v7.3")


@contextmanager
def opened_workspace(path: FilePath) -> Iterator[Variables]:
    """The variables of a .mat or .npz file, which must be what its suffix says."""
    kind = kind_of(Path(path))
    if suffix_of(path) == ".mat" and not kind.startswith("mat"):
        if kind != "hdf5":
            raise InputError("is not a MATLAB file of v5 to v7.3; save it with the option -v7")
        raise InputError(
            "is plain HDF5, not a MATLAB file; save it with the option -v7, or name one of its "
            f"arrays in a scenario. It holds:\n{listing(contents_of(variables_of(Path(path))))}"
        )
    if suffix_of(path) == ".npz" and kind != "npz":
        raise InputError("is damaged, or was not written by numpy.savez")
    if kind == "npz":
        with numpy_files.opened_archive(Path(path)) as variables:
            yield variables
    else:
        yield variables_of(Path(path))


def read_mat(path: FilePath) -> dict[str, Any]:
    with opened_workspace(path) as variables:
        return values_of(variables, from_matlab=True)


def find_array(path: Path, variable: str | None, settings: TextOptions) -> StoredArray:
    """`variable` may be left out where the file holds one array. a.b and a/b are the same."""
    name = None if variable is None else variable.strip("/ ").replace("/", ".")
    contents = contents_of(variables_of(path, name, settings))
    arrays = [value for value in contents.values() if isinstance(value, StoredArray)]
    if "" in contents and len(contents) == 1:
        found = contents[""]
    elif name is None and len(arrays) == 1:
        found = arrays[0]
    elif name is None and len(larger := [array for array in arrays if array.size > 1]) == 1:
        found = larger[0]
    elif name in contents:
        found = contents[name]
    else:
        cause = "variable: missing" if name is None else f"has no variable '{variable}'"
        raise InputError(f"{cause}. It holds:\n{listing(contents_of(variables_of(path)))}")
    if isinstance(found, str):
        raise InputError(
            f"{f'{variable}: ' if name else ''}is {found}; expected an array of numbers"
        )
    return found if isinstance(found, TextMatrix) else _with_columns(found, settings)


def _with_columns(array: StoredArray, settings: TextOptions) -> StoredArray:
    """The reader of text has chosen its own, since it knows their headings."""
    for key in ("first_line", "decimal", "skip_blank_rows"):
        if getattr(settings, key) is not None:
            raise InputError(f"{key}: only a matrix as text takes this key")
    if settings.columns is None:
        return array
    last = len(array.shape) - 1
    return SelectedEntries(
        array, last, chosen_indices("columns", settings.columns, array.shape[last])
    )
