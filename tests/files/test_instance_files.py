import json
import pickle
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from file_helpers import (
    SAMPLES,
    as_matlab_holds_it,
    flattened,
    plain,
    run,
    sample,
    save_v73,
    written,
)
from rfvlc_opt import InputError, Scenario, generate
from rfvlc_opt.files import load, read_document, save_instance

counts = st.integers(1, 4)
instances = st.builds(
    generate,
    st.builds(
        lambda **settings: Scenario(**settings),
        users=counts,
        picos=st.integers(0, 3),
        rooms=st.integers(0, 2),
        lamps_per_room=st.integers(1, 2),
        subchannels=counts,
        vlc_subchannels=counts,
    ),
    st.integers(0, 99),
)


@pytest.mark.parametrize(
    "name", ["instance.json", "instance.npz", "instance.mat", "instance-v73.mat"]
)
def test_stored_instances_of_version_1(name):
    """The v7.3 file was written by the hdf5storage package."""
    assert plain(load(SAMPLES / name)) == sample("instance.json")


@pytest.mark.parametrize("name", ["scenario.toml", "scenario.yaml"])
def test_stored_scenarios_of_version_1(name):
    scenario = load(SAMPLES / name)
    assert (scenario.users, scenario.macro_radius_m, scenario.min_rate_bps) == (3, 200, 20e6)
    assert scenario.macro_max_power_w == pytest.approx(19.9526, rel=1e-5)
    assert scenario.model_dump() == load(SAMPLES / "scenario.toml").model_dump()


@given(instances, st.sampled_from([".json", ".npz", ".mat", ".MAT"]), st.booleans())
def test_round_trip(tmp_path_factory, instance, suffix, own_rates):
    if own_rates:
        instance = instance.with_min_rate(np.arange(instance.users) * 1e6)
    path = tmp_path_factory.mktemp("trip") / f"a{suffix}"
    save_instance(instance, path)
    assert plain(load(path)) == plain(instance)
    assert np.array_equal(load(path).layout.users_m, instance.layout.users_m)


@given(
    instances,
    st.sampled_from([scipy.io.savemat, save_v73]),
    st.sampled_from([dict, flattened, lambda document: {"network": document}]),
)
def test_files_as_matlab_saves_them(tmp_path_factory, instance, save, arrange):
    path = tmp_path_factory.mktemp("matlab") / "a.mat"
    save(path, arrange(as_matlab_holds_it(plain(instance))))
    assert plain(load(path)) == plain(instance)


@pytest.mark.parametrize("joint", "_./")
def test_npz_with_flat_names_among_other_arrays(tmp_path, joint):
    np.savez(
        tmp_path / "a.npz", rf_noise_psd=1, gain=2, **flattened(sample("instance.json"), joint)
    )
    assert plain(load(tmp_path / "a.npz")) == sample("instance.json")


def test_matlab_sparse_matrices_empty_fields_and_units(tmp_path):
    document = as_matlab_holds_it(sample("instance.json"))
    document["pico"]["in_range"] = scipy.sparse.csc_array(document["pico"]["in_range"])
    document["macro"] |= {"responsivity": np.zeros((0, 0)), "bandwidth_hz": "10 MHz"}
    scipy.io.savemat(tmp_path / "a.mat", document)
    assert plain(load(tmp_path / "a.mat")) == sample("instance.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"macro_gain": np.full((3, 5), 1e-9)}, "ambiguous.*1×3×5"),
        ({"macro_gain": np.full((1, 3), 1e-5j)}, "complex"),
        ({"pico_in_rnage": np.ones((2, 3))}, "did you mean 'pico_in_range'"),
        ({"in_range": np.ones((2, 3))}, "of which tier"),
        ({"femto_gain": 1.0, "femto_noise_psd": 1.0}, "unknown tier 'femto'"),
        ({"femto": {"gain": 1.0}}, "unknown tier 'femto'"),
        ({"pico": {"gain": 1.0}}, "given twice"),
    ],
)
def test_doubtful_workspaces(tmp_path, change, cause):
    variables = flattened(as_matlab_holds_it(sample("instance.json")))
    if change.keys() & {"pico_in_rnage", "in_range"}:
        del variables["pico_in_range"]
    scipy.io.savemat(tmp_path / "a.mat", variables | change)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.mat")


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.savez(tmp_path / "a.npz", macro={"gain": 1})
    monkeypatch.setattr(pickle, "load", pytest.fail)
    with pytest.raises(InputError, match=r"macro: holds pickled"):
        load(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("place", "change", "cause"),
    [
        (None, {"version": 4}, "version: 4 is newer"),
        (None, {"format": "rfvlc-result"}, "is a result"),
        (None, {"min_rate_bps": [1, 2]}, "min_rate_bps: has length 2"),
        (None, {"pcio": {}}, "did you mean 'pico'"),
        (None, {"layout": {"users_m": [[0, 0]]}}, r"layout.users_m: expected 3 rows"),
        ("pico", {"min_rate_bps": 1}, "Move it above the table"),
        ("pico", {"inrange": []}, "did you mean 'in_range'"),
        ("pico", {"gain": None}, "pico.gain: missing"),
        ("pico", {"gain": [[[1e-9] * 4] * 2] * 3}, r"pico.in_range: has shape \(2, 3\)"),
        ("macro", {"gain": [[[1e-9]]] * 3}, r"max_power_w: has length 1.*\[ap\]\[user\]"),
        ("macro", {"gain": [[[1e-9], [1e-9]]]}, "has 3 users, but macro.gain has 2"),
        ("macro", {"gain": [[[1e-9], [float("nan")], [0]]]}, r"gain\[0\]\[1\]\[0\]: nan"),
        ("macro", {"gain": [[[-90], [-80], [-95]]]}, "not in dB"),
        ("macro", {"gain": [[[90], [80], [95]]]}, "look like a loss in dB"),
        ("macro", {"gain": [[[1e-9], [1e-9, 0], [0]]]}, "rows differ"),
        ("macro", {"gain": [[["x"], [0], [0]]]}, "not a number"),
        ("macro", {"gain": [[[1e300], [0], [0]]]}, "SNR above"),
        ("macro", {"bandwidth_hz": 1e308}, "bandwidth_hz: 1e.308 is above"),
        ("macro", {"max_power_w": ["46 dB"]}, "unit"),
    ],
)
def test_bad_instances_name_the_file_and_the_field(tmp_path, place, change, cause):
    document = sample("instance.json")
    (document[place] if place else document).update(change)
    with pytest.raises(InputError, match=rf"a\.json: .*{cause}"):
        load(written(tmp_path / "a.json", document))


def test_gains_over_noise_are_not_taken_for_decibels(tmp_path):
    tier = {"bandwidth_hz": 1, "noise_psd": 1, "max_power_w": "30 dBm", "circuit_power_w": [1]}
    document = {"Min rate (bps)": 0, "comment": "mine", "Macro": tier | {"gain": [[[90], [80]]]}}
    assert load(written(tmp_path / "a.json", document)).tiers["macro"].snr_per_watt(0, 1, 0) == 80


@pytest.mark.parametrize("name", ["scenario.toml", "scenario.yaml", "instance.json"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, name, encoding):
    text = (SAMPLES / name).read_text() + ("" if name.endswith("json") else "# 5 µW, café\n")
    path = written(tmp_path / name, text.replace("\n", "\r\n").encode(encoding))
    assert read_document(path) == read_document(SAMPLES / name)


def test_yaml_numbers_and_merges(tmp_path):
    text = "a: &x {n: 1e-21, m: 20e6}\nb: {<<: *x, m: 010}\nc: 1:30\nd: [.5, 1_000]"
    assert read_document(written(tmp_path / "a.yaml", text)) == {
        "a": {"n": 1e-21, "m": 2e7},
        "b": {"n": 1e-21, "m": 10},
        "c": "1:30",
        "d": [0.5, 1000],
    }


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.yaml", "users: 3\nusers: 4", "given twice"),
        ("a.json", '{"users": 3, "users": 4}', "given twice"),
        ("a.toml", "users = 3\nUsers = 4", "given twice"),
        ("a.toml", "user = 3", "did you mean 'users'"),
        ("a.toml", "min_rate_bps = 50 Mbps", "line 1.*quotes"),
        ("a.yaml", "users: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("a.yaml", "users: !!bool maybe", "not valid YAML"),
        ("a.yaml", "users = 3", "expected keys with values"),
        ("a.yaml", "version: 2\nnew_key: 1", "newer"),
        ("a.json", "", "empty"),
        ("a.csv", "tier,ap", 'gains = "a.csv"'),
        ("a.mat", "1 2 3", "not a MATLAB file"),
        ("a.npz", "1 2 3", "numpy.savez"),
    ],
)
def test_bad_files(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load(written(tmp_path / name, text))


def test_generate_command(tmp_path):
    out = tmp_path / "a.json"
    assert run("generate", "--seed", 3, "--set", "users=4", "-o", out).exit_code == 0
    assert json.loads(out.read_text()) == plain(generate(Scenario(users=4), 3))
    before = out.read_bytes()
    for arguments, cause in [
        (["-o", tmp_path / "a.xlsx"], ".json, .npz, .mat"),
        (["-o", tmp_path / "none" / "a.json"], "does not exist"),
        ([out, "-o", out], "is the input"),
        ([tmp_path / "none.toml", "-o", out], "No such file"),
        (["--set", "users=1e9", "-o", out], "limit of 100,000"),
    ]:
        done = run("generate", *arguments)
        assert done.exit_code == 2 and cause in done.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_an_archive_is_opened_once_for_all_of_its_arrays(monkeypatch):
    opened, open_archive = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda path: opened.append(path) or open_archive(path))
    assert plain(load(SAMPLES / "instance.npz")) == sample("instance.json")
    assert len(opened) == 1
