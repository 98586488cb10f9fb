"""Files that are too large, too deep or damaged get a message, and take no memory first."""

import io
import struct
import tracemalloc
import warnings
import zipfile
import zlib
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from file_helpers import SAMPLES, open_v73, sample, written
from rfvlc_opt import InputError, Scenario
from rfvlc_opt.files import load, load_result


def refused_in_little_memory(path, cause="limit"):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            load(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def uncompressed_mat(variables):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables)
    return stream.getvalue()


def test_there_is_room_above_ten_times_the_papers_size():
    assert Scenario(users=2000, picos=80, rooms=200, subchannels=100).users == 2000


ALIAS_BOMB = "a0: &a0 [1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("users.toml", "users = 1e9"),
        ("lamps.toml", "rooms = 5000\nlamps_per_room = 3"),
        ("product.toml", "users = 50000\nsubchannels = 5000"),
        ("dots.toml", "a." * 100_000 + "a = 1"),
        ("deep.toml", "a = " + "[" * 100_000),
        ("deep.json", "[" * 100_000),
        ("deep.json", '{"notes":' + "[" * 40 + "]" * 40 + "}"),
        ("deep.yaml", "a: " + "[" * 100_000),
        ("circle.yaml", "a: &a [*a]"),
        ("aliases.yaml", ALIAS_BOMB),
        ("long.yaml", "#" * 3_000_000),
    ],
    ids=range(11),
)
def test_text_past_a_limit(tmp_path, name, text):
    refused_in_little_memory(written(tmp_path / name, text))


def test_npz_that_declares_a_huge_array(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**4, 10**4, 10**4)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("x.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, header)
    refused_in_little_memory(tmp_path / "a.npz")


def test_v5_files_past_a_limit(tmp_path):
    data = uncompressed_mat({"x": {"gain": np.ones((3, 7))}})
    huge = data.replace(struct.pack("<ii", 3, 7), struct.pack("<ii", 10**5, 10**5))
    refused_in_little_memory(written(tmp_path / "a.mat", huge))
    packed = zlib.compress(struct.pack("<II", 14, 4 * 10**9) + bytes(1000))
    bomb = data[:128] + struct.pack("<II", 15, len(packed)) + packed
    refused_in_little_memory(written(tmp_path / "a.mat", bomb))
    nested = {"a": 1}
    for _ in range(40):
        nested = {"a": nested}
    refused_in_little_memory(written(tmp_path / "a.mat", uncompressed_mat(nested)))


def test_v73_files_past_a_limit(tmp_path):
    path = tmp_path / "a.mat"
    with open_v73(path) as file:
        file.create_dataset("macro/gain", (10**4, 10**4, 10**4), "f8", chunks=True)
    refused_in_little_memory(path)
    with open_v73(path) as file:
        file["macro/self"] = file.create_group("macro")
    refused_in_little_memory(path)
    with open_v73(path) as file:
        file["macro"] = h5py.ExternalLink("other.mat", "/macro")
    refused_in_little_memory(path, "never followed")


def loads_or_is_refused(path):
    with warnings.catch_warnings(action="error"), suppress(InputError):
        (load_result if path.stem == "result" else load)(path)


ORIGINALS = {path.name: path.read_bytes() for path in SAMPLES.iterdir()}
ORIGINALS["plain.mat"] = uncompressed_mat(sample("instance.json"))


@pytest.mark.parametrize("name", sorted(ORIGINALS))
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 255)), max_size=3), st.floats(0, 4))
def test_damaged_files(tmp_path_factory, name, changes, kept):
    data = bytearray(ORIGINALS[name])
    for place, byte in changes:
        data[int(place * (len(data) - 1))] = byte
    path = written(tmp_path_factory.mktemp("damage") / name, bytes(data[: int(kept * len(data))]))
    if name == "gains.csv":
        path = written(path.with_name("s.toml"), ORIGINALS["measured.toml"])
    loads_or_is_refused(path)


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)


@pytest.mark.parametrize("name", ["instance.json", "result.json"])
@settings(max_examples=80)
@given(st.data(), values)
def test_any_value_in_any_field(tmp_path_factory, name, data, value):
    document = sample(name)
    inner = [document["vlc"], document["layout"]] if "vlc" in document else document["links"][:1]
    holder = data.draw(st.sampled_from([document, *inner]))
    holder[data.draw(st.sampled_from(sorted(holder)))] = value
    loads_or_is_refused(written(tmp_path_factory.mktemp("field") / name, document))
