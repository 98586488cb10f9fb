"""MATLAB .mat files, v5 to v7.3, as nested dicts.

A struct becomes a dict, a cell a list, a struct array a dict of lists, a char row text, and a
1×1 matrix a number. Other matrices keep MATLAB's axes, of which there are at least two. What
has no such form (a string object, a table, a function) becomes an `Unreadable`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rfvlc_opt.files.text import FilePath
from rfvlc_opt.support.limits import MAX_ARRAY_BYTES, require_at_most

_HEADER_BYTES = 512
HDF5_MARK = b"\x89HDF"


class Unreadable:
    def __repr__(self) -> str:
        return "<a MATLAB object>"


def is_v73(path: FilePath) -> bool:
    """Such a file is HDF5 behind a header of MATLAB's."""
    with Path(path).open("rb") as stream:
        return stream.read(_HEADER_BYTES + len(HDF5_MARK))[_HEADER_BYTES:] == HDF5_MARK


def read_mat(path: FilePath) -> dict[str, Any]:
    require_at_most("size in bytes", Path(path).stat().st_size, MAX_ARRAY_BYTES)
    if is_v73(path):
        from rfvlc_opt.files.syntax.matlab.v73 import read
    else:
        from rfvlc_opt.files.syntax.matlab.v5 import read
    return read(Path(path))


def write_mat(path: Path, document: Mapping[str, Any]) -> None:
    """Write the compressed form of v5 that MATLAB calls -v7, which Octave reads too."""
    from scipy.io import savemat

    savemat(path, document, appendmat=False, do_compression=True, oned_as="column")
