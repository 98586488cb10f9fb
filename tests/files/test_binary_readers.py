"""Our readers of .mat and HDF5 files, against SciPy's and on files that are easily misjudged."""

import warnings
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from file_helpers import open_v73, written
from rfvlc_opt import InputError, load
from rfvlc_opt.files.arrays import read_mat
from rfvlc_opt.files.arrays.variables import Unreadable

GAIN = 1e-10 * np.arange(1.0, 13).reshape(2, 3, 2)
# SciPy's tests come with files that several versions of MATLAB wrote, in both orders of bytes.
FROM_MATLAB = sorted(
    (Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*_[567].[!4]*.mat")
)


def gain_in(path, axes=("ap", "user", "subchannel")):
    table = {"file": path.name, "axes": axes, "holds": "gain"}
    return load(written(path.with_name("s.json"), {"gains": {"pico": table}})).tiers["pico"].gain


def assert_same(ours, theirs):
    if scipy.sparse.issparse(theirs):
        theirs = theirs.toarray()
    if isinstance(ours, Unreadable):
        assert type(theirs) is not np.ndarray
    elif theirs.dtype.names:
        assert tuple(ours) == theirs.dtype.names
        for name, value in ours.items():
            assert_same([value] if theirs.size == 1 else value, theirs[name])
    elif theirs.dtype.hasobject:
        for own, cell in zip(ours, theirs.ravel(order="F"), strict=True):
            assert_same(own, cell)
    elif theirs.dtype.kind == "U":
        assert ours == (theirs.tolist() if theirs.size > 1 else "".join(theirs))
    else:
        assert np.array_equal(np.ravel(ours), theirs.ravel())


@pytest.mark.parametrize("path", FROM_MATLAB, ids=lambda path: path.stem)
def test_files_from_matlab_read_as_scipy_reads_them(path):
    theirs = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
    ours = read_mat(path)
    assert ours.keys() == theirs.keys()
    for name, value in ours.items():
        assert_same(value, theirs[name])


@pytest.mark.parametrize("block", [0, 512, 1024, 8192])
def test_a_user_block_is_no_sign_of_matlab(tmp_path, block):
    with h5py.File(tmp_path / "g.h5", "w", userblock_size=block) as file:
        file["G"] = GAIN
    assert np.array_equal(gain_in(tmp_path / "g.h5"), GAIN)


def test_matlabs_header_is_a_sign_under_any_name(tmp_path):
    with open_v73(tmp_path / "g.h5") as file:
        file["G"] = GAIN.T
    with (tmp_path / "g.h5").open("r+b") as file:
        file.write(b"any text".ljust(124) + b"\x00\x02IM")
    assert np.array_equal(gain_in(tmp_path / "g.h5"), GAIN)


def test_a_file_that_the_user_holds_open(tmp_path):
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file["G"] = GAIN
    with h5py.File(tmp_path / "g.h5"):
        assert np.array_equal(gain_in(tmp_path / "g.h5"), GAIN)


def test_a_filter_that_is_not_installed_is_no_damage(tmp_path):
    with h5py.File(tmp_path / "g.h5", "w") as file:
        options = {"chunks": GAIN.shape, "compression": 256, "allow_unknown_filter": True}
        file.create_dataset("G", GAIN.shape, "f8", **options).id.write_direct_chunk(
            (0, 0, 0), GAIN.tobytes()
        )
    with pytest.raises(InputError, match="filter 256, which is not installed"):
        gain_in(tmp_path / "g.h5")


def test_a_mat_file_may_begin_with_any_text(tmp_path):
    scipy.io.savemat(tmp_path / "g.mat", {"G": GAIN})
    with (tmp_path / "g.mat").open("r+b") as file:
        file.write(b"PK sounder".ljust(116))
    assert np.array_equal(gain_in(tmp_path / "g.mat"), GAIN)


def test_sparse_gains(tmp_path):
    matrix = scipy.sparse.csc_array([[1e-9, 0, 0], [0, 2e-9, 3e-9]])
    scipy.io.savemat(tmp_path / "v7.mat", {"G": matrix}, do_compression=True)
    with open_v73(tmp_path / "v73.mat") as file:
        group = file.create_group("G")
        group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
        group.attrs["MATLAB_sparse"] = 2
    for name in ("v7.mat", "v73.mat"):
        assert np.array_equal(gain_in(tmp_path / name, ["ap", "user"])[:, :, 0], matrix.toarray())


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(116, 9999), st.integers(0, 255)), min_size=1, max_size=4))
def test_any_damage_to_a_mat_file_is_survived(tmp_path_factory, changes):
    path = tmp_path_factory.mktemp("damage") / "a.mat"
    cells = np.array([GAIN, "text", scipy.sparse.eye_array(2, format="csc") * 1j], object)
    scipy.io.savemat(path, {"run": {"G": GAIN, "cells": cells, "names": ["ab", "cd"]}})
    data = bytearray(path.read_bytes())
    for place, byte in changes:
        data[place % len(data)] = byte
    for read in (read_mat, gain_in):
        with warnings.catch_warnings(action="error"), suppress(InputError):
            assert read(written(path, bytes(data))) is not None
