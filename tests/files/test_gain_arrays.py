"""Scenarios that point a tier at an array in a file."""

import json
import os
import tracemalloc
from functools import partial

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from file_helpers import SAMPLES, as_matlab_holds_it, open_v73, run, save_v73, written
from rfvlc_opt import InputError, load
from rfvlc_opt.files import as_input, as_instance
from rfvlc_opt.files.instances import given_array

AXES = ["draw", "ap", "user", "subchannel"]
H = np.random.default_rng(0).normal(size=(5, 2, 3, 4, 2)) @ [1e-5, 1e-5j]
G = np.abs(H) ** 2


def save_hdf5(path, array, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/H", data=array, **options)


def save_mat73(path, array):
    if np.iscomplexobj(array):
        array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
    save_v73(path, {"run": {"H": array}})


WRITERS = {
    "rows.npy": lambda path, array: np.save(path, np.ascontiguousarray(array)),
    "columns.npy": lambda path, array: np.save(path, np.asfortranarray(array)),
    "plain.npz": lambda path, array: np.savez(path, **{"run/H": array, "other": [1, 2]}),
    "packed.npz": lambda path, array: np.savez_compressed(path, **{"run/H": array, "a": 1}),
    "v6.mat": lambda path, array: scipy.io.savemat(path, {"a": "x", "run": {"b": 1, "H": array}}),
    "v7.mat": lambda path, array: scipy.io.savemat(
        path, {"a": "x", "run": {"b": "y", "H": array}}, do_compression=True
    ),
    "v73.mat": save_mat73,
    "plain.h5": save_hdf5,
    "packed.h5": partial(save_hdf5, compression="gzip"),
}


def scenario(folder, file, axes=AXES, holds="gain", tier="pico", keys=None, **table):
    table = {"file": file, "axes": axes, "holds": holds, **table}
    return written(folder / "s.json", {**(keys or {}), "gains": {tier: table}})


def gains(path, tier="pico"):
    return np.array([instance.tiers[tier].gain for instance in load(path)])


def saved(folder, array, **table):
    np.save(folder / "a.npy", array)
    return scenario(folder, "a.npy", **table)


def test_stored_scenario_with_arrays():
    first, second = load(SAMPLES / "draws.toml")
    assert first.tiers["pico"].gain[0, :, 0] == pytest.approx([1e-9, 1e-10, 1e-8])
    assert second.tiers["pico"].gain[0, :, 1] == pytest.approx([1e-11, 1e-9, 1e-10])
    assert second.tiers["vlc"].gain[:, :, 0].tolist() == [[0, 1e-6, 2e-6], [9e-6, 3e-6, 0]]
    assert first.tiers["vlc"].max_power_w.tolist() == [1, 0.5]


@pytest.mark.parametrize("name", WRITERS)
@given(st.permutations(range(4)), st.booleans(), st.sampled_from([1, 50, 1000]))
def test_any_format_and_order_of_axes(tmp_path_factory, name, order, is_complex, block):
    folder = tmp_path_factory.mktemp("arrays")
    WRITERS[name](folder / name, (H if is_complex else G).transpose(order))
    holds = "amplitude" if is_complex else "gain"
    path = scenario(folder, name, [AXES[i] for i in order], holds, variable="run.H")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(given_array, "_NUMBERS_PER_BLOCK", block)
        assert np.array_equal(gains(path), G)


@pytest.mark.parametrize(
    ("holds", "array"),
    [
        ("gain_db", 10 * np.log10(G)),
        ("dB", 10 * np.log10(G)),
        ("loss_db", -10 * np.log10(G)),
        ("loss_linear", 1 / G),
        ("amplitude", -np.abs(H)),
        ("amplitude", H.astype(">c8")),
    ],
)
def test_what_an_array_holds(tmp_path, holds, array):
    np.testing.assert_allclose(gains(saved(tmp_path, array, holds=holds)), G, rtol=1e-6)


def test_an_optical_amplitude_is_squared_once(tmp_path):
    tier = load(saved(tmp_path, H, holds="amplitude", tier="vlc"))[1].tiers["vlc"]
    np.testing.assert_allclose(tier.snr_per_watt(), 0.53**2 * G[1] / (1e-21 * 20e6))


@pytest.mark.parametrize(
    ("array", "axes", "sizes"),
    [
        (np.stack([H.real, H.imag], -1), [*AXES, "re_im"], {}),
        (np.concatenate([H.real, H.imag], -1), "draw, ap, user, re_im*subchannel", {}),
        (np.stack([0 * H, H], 2), ["draws", "APs", 1, "users", "subcarriers"], {}),
        (H[:, None, :, :, None], AXES, {}),
        (H.reshape(5, -1), ["draw", "ap*user*subchannel"], {"ap": 2, "user": 3}),
        (H.reshape(10, 12), ["draw*ap", "user*subchannel"], {"ap": 2, "user": 3}),
        (H.swapaxes(0, 1).reshape(10, 3, 4), ["ap*draw", "user", "subchannel"], {"ap": 2}),
    ],
)
def test_other_layouts(tmp_path, monkeypatch, array, axes, sizes):
    monkeypatch.setattr(given_array, "_NUMBERS_PER_BLOCK", 100)
    path = saved(tmp_path, array, axes=axes, holds="amplitude", sizes=sizes)
    assert np.array_equal(gains(path), G)


def test_real_and_imaginary_parts_in_two_variables(tmp_path):
    np.savez(tmp_path / "a.npz", H_r=H.real, H_i=H.imag)
    path = scenario(tmp_path, "a.npz", holds="amplitude", variable="H_r", imaginary="H_i")
    assert np.array_equal(gains(path), G)


@pytest.mark.parametrize("variable", ["cells", "records.H", "v73"])
def test_a_cell_or_a_struct_for_each_draw(tmp_path, variable):
    cells, records = np.empty(5, object), np.empty(5, [("H", object), ("note", object)])
    cells[:], records["note"] = list(G), "x"
    records["H"] = cells
    scipy.io.savemat(tmp_path / "a.mat", {"cells": cells, "records": records}, do_compression=True)
    if variable == "v73":
        with open_v73(tmp_path / "a.mat") as file:
            refs = [[file.create_dataset(f"#refs#/{n}", data=G[n].T).ref] for n in range(5)]
            file.create_dataset("v73", data=refs, dtype=h5py.ref_dtype)
    assert np.array_equal(gains(scenario(tmp_path, "a.mat", variable=variable)), G)


def test_axes_that_are_absent(tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat", as_matlab_holds_it({"G": G[0, :, :, :1], "u": G[0, 0, :, 0]})
    )
    assert np.array_equal(
        load(scenario(tmp_path, "a.mat", AXES[1:], variable="G")).tiers["pico"].gain, G[0, :, :, :1]
    )
    flat = load(scenario(tmp_path, "a.mat", ["user"], variable="u", keys={"subchannels": 2}))
    assert np.array_equal(flat.tiers["pico"].gain, G[0, :1, :, :1].repeat(2, 2))


def test_pairs_of_an_interference_channel(tmp_path):
    path = saved(tmp_path, G[:, :, :2], in_range="diagonal")
    assert load(path)[0].tiers["pico"].in_range.tolist() == [[True, False], [False, True]]


MATRIX = "1.5e-9,2e-10,0\n4e-11,2.5e-8,6e-9\n"


@pytest.mark.parametrize(
    "text",
    [
        MATRIX,
        MATRIX.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        MATRIX.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "% saved with -ascii\n   " + MATRIX.replace(",", "   "),
        "Run 3, café,,\n,,,\nu1,u2,u3\n".encode("cp1252")
        + MATRIX.replace("\n", ",\n,,,\n").encode(),
        "0,1,2\n" + MATRIX,
        "a\tb;c," + MATRIX.replace("\n", "\nd,", 1),
        ",0,1,2\n0,1.5e-9,2e-10,0\n1,4e-11,2.5e-8,6e-9",
        "ap,u1,u2,u3\n1,1.5e-9,2e-10,0\n2,4e-11,2.5e-8,6e-9",
        '"AP 1","1.5e-9",2e-10,NaN\n"AP 2",4e−11,2.5e-8,6e-9',
        "1.5e-9+0i,(-0-2e-10j),0\n4e-11,0 + 2.5e-8i,6e-9",
    ],
    ids=range(11),
)
def test_bare_tables(tmp_path, text):
    written(tmp_path / "a.csv", text)
    path = scenario(tmp_path, "a.csv", ["ap", "user"], "amplitude", "vlc", nan_is_no_link=True)
    assert load(path).tiers["vlc"].gain[:, :, 0].tolist() == [
        [1.5e-9, 2e-10, 0],
        [4e-11, 2.5e-8, 6e-9],
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MATRIX + "1e-9,2e-9", "line 3: has 2 cells, but the rows above have 3"),
        (MATRIX.replace("2e-10", "abc"), "line 1: 'abc' is not a plain number"),
        (MATRIX.replace("1.5e-9", "1.5e-9x"), "line 1: '1.5e-9x' is not a plain number"),
        (MATRIX.replace("1.5e-9", ""), "ap 0, user 0, .*empty .*in line 1"),
        (MATRIX.replace("2.5e-8", ""), "ap 1, user 1, subchannel 0: is NaN or empty"),
        (MATRIX.replace(",", ";").replace("2.5", "2,5"), "line 2: .*one decimal mark"),
        ("a,1e-9,2e-9\nTotal,1e-9,2e-9", "line 2: is a row of 'Total'"),
        ("just words", "no rows of numbers"),
    ],
)
def test_doubtful_bare_tables(tmp_path, text, cause):
    written(tmp_path / "a.csv", text)
    with pytest.raises(InputError, match=rf"a\.csv: .*{cause}"):
        load(scenario(tmp_path, "a.csv", ["ap", "user"]))


@pytest.mark.parametrize(
    ("array", "table", "cause"),
    [
        (H, {}, 'set holds = "amplitude"'),
        (G, {"holds": "loss"}, "none of gain, gain_db, loss_db"),
        (G, {"holds": "gain_db"}, "Is the sign wrong"),
        (-10 * np.log10(G), {"holds": "gain_db"}, 'sign wrong.*holds = "loss_db"'),
        (10 * np.log10(G), {"holds": "loss_db"}, 'sign wrong.*holds = "gain_db"'),
        (10 * np.log10(G), {}, "draw 0, ap 0, user 0, subchannel 0: .* is negative"),
        (-10 * np.log10(G), {}, "look like a loss in dB"),
        (1 / G, {}, "sign of a path loss"),
        (G, {"axes": AXES[1:]}, "names 3, but the array is 5×2×3×4"),
        (G[0], {"axes": ["draw", "ap", "subchannel", "user"]}, "names 4"),
        (G, {"axes": ["draw", "ap", "user", "user"]}, "user is given twice"),
        (G, {"axes": ["draw", "ap", "usr", 0]}, "did you mean 'user'"),
        (G, {"axes": ["draw", "ap", "user", 4]}, "index 4 is outside 0 to 3"),
        (G[0, 0], {"axes": ["draw", "ap*user"]}, "sizes: missing"),
        (G[0, 0], {"axes": ["draw", "ap*user"], "sizes": {"ap": 3}}, "do not fit"),
        (G, {"keys": {"users": 2}}, "users: is 2, but gains.pico has 3"),
        (G, {"keys": {"subchannels": 2}}, "has 4 subchannels"),
        (G, {"tier": "wifi"}, "wifi_max_power_w: missing"),
        (G, {"varaible": "H"}, "did you mean 'variable'"),
        (G[:0], {}, "is empty"),
        (G, {"holds": "loss_db"}, 'For linear gains set holds = "gain"'),
        (G, {"holds": "loss_db", "keys": {"rf_noise_psd": 1}}, "make every gain 1"),
        (1e8 * G, {"holds": "loss_db"}, "nothing is lost on the way"),
        (G, {"pico_max_power_w": 1}, r"Move it above the table \[gains.pico\]"),
        (G, {"keys": {"variable": "H"}}, "move it below the line"),
        (G, {"first_line": 2}, "only a matrix as text"),
    ],
    ids=range(26),
)
def test_what_is_wrong_is_named(tmp_path, array, table, cause):
    with pytest.raises(InputError, match=rf"s\.json: .*{cause}"):
        as_instance(saved(tmp_path, array, **table), 0)


def test_tiers_must_agree_in_their_draws(tmp_path):
    np.savez(tmp_path / "a.npz", five=G, four=G[:4])
    table = {"file": "a.npz", "axes": AXES, "holds": "gain"}
    tiers = {"pico": table | {"variable": "five"}, "vlc": table | {"variable": "four"}}
    with pytest.raises(InputError, match="pico has 5, vlc has 4"):
        load(written(tmp_path / "s.json", {"gains": tiers}))
    with pytest.raises(InputError, match=r"(?s)no variable 'H'.*five: 5×2×3×4"):
        load(scenario(tmp_path, "a.npz", variable="H"))


def test_the_seed_picks_the_draw(tmp_path):
    path, out = saved(tmp_path, G), tmp_path / "one.npz"
    assert (
        run("generate", path, "--seed", 4, "--set", "pico_max_power_w=20 dBm", "-o", out).exit_code
        == 0
    )
    tier = load(out).tiers["pico"]
    assert np.array_equal(tier.gain, G[4]) and tier.max_power_w.tolist() == [0.1, 0.1]
    past = run("generate", path, "--seed", 5, "-o", out)
    assert past.exit_code == 2 and "from 0 to 4, not 5" in past.stderr


@pytest.mark.parametrize("command", ["generate", "solve"])
def test_the_users_arrays_are_never_written_over(tmp_path, command):
    scipy.io.savemat(tmp_path / "a.mat", {"G": G})
    path = scenario(tmp_path, "a.mat")
    assert "is the input" in run(command, path, "-o", tmp_path / "a.mat").stderr
    assert "would count as a drop" in run(command, tmp_path, "-o", tmp_path / "b.mat").stderr
    assert np.array_equal(gains(path), G)


def test_a_setting_for_all_radio_tiers_overrides_the_files(tmp_path):
    path = saved(tmp_path, G, keys={"pico_bandwidth_hz": 1e6})
    assert as_input(path, {"rf_bandwidth_hz": 2e6})[0].tiers["pico"].bandwidth_hz == 2e6


def test_the_digest_follows_the_numbers_alone(tmp_path):
    digests = set()
    for name, write in WRITERS.items():
        write(tmp_path / name, G)
        digests.add(load(scenario(tmp_path, name, variable="run/H")).digest())
    assert len(digests) == 1
    changed = G.copy()
    changed[-1, -1, -1, -1] *= 2
    assert load(saved(tmp_path, changed)).digest() not in digests


def test_a_file_that_changes_is_not_mixed_in(tmp_path):
    draws = load(saved(tmp_path, G))
    os.utime(tmp_path / "a.npy", (0, 0))
    with pytest.raises(InputError, match="has changed since it was opened"):
        draws[0]


@pytest.mark.parametrize("name", WRITERS)
@given(st.data())
def test_a_damaged_file_gives_a_message(tmp_path_factory, name, data):
    folder = tmp_path_factory.mktemp("damaged")
    WRITERS[name](folder / name, G[:2, :1])
    content = (folder / name).read_bytes()
    written(folder / name, content[: data.draw(st.integers(0, len(content) - 1))])
    with pytest.raises(InputError, match=name):
        gains(scenario(folder, name, variable="run.H"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["columns.npy", "packed.npz", "v7.mat", "v73.mat"])
def test_many_draws_are_never_in_memory_together(tmp_path, name):
    many = np.broadcast_to(1e-10, (10_000, 4, 10, 10))
    WRITERS[name](tmp_path / name, many)
    tracemalloc.start()
    draws = load(scenario(tmp_path, name, variable="run.H"))
    assert draws[9_999].users == 10 and draws.digest()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < many.nbytes / 3


@pytest.mark.parametrize("name", [*WRITERS, "a.csv"])
def test_the_lines_printed_for_a_foreign_file_work(tmp_path, name):
    if name == "a.csv":
        np.savetxt(tmp_path / name, G[0, :, :, 0].T, delimiter=",")
    else:
        WRITERS[name](tmp_path / name, H)
    done = run("solve", tmp_path / name, "--set", "min_rate_bps=1")
    assert done.exit_code == 2 and ("3×2" if name == "a.csv" else "5×2×3×4, complex") in done.stderr
    path = written(tmp_path / "s.toml", done.stderr.partition("\n\n")[2])
    assert np.array_equal(as_instance(path, 0).tiers["pico"].gain[:, :, 0], G[0, :, :, 0])


def test_a_matrix_in_json_is_described(tmp_path):
    with pytest.raises(InputError, match=r"(?s)H: 2×3×4.*file = .a.json"):
        load(written(tmp_path / "a.json", json.dumps({"H": G[0].tolist()})))
