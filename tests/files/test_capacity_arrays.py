"""Scenarios that take capacities, SINRs and demands from arrays."""

import math
import tomllib

import numpy as np
import pytest
import scipy.io
from pytest import approx

from file_helpers import SAMPLES, plain, run, sample, save_v73, written
from rfvlc_opt import InputError, load
from rfvlc_opt.files import as_input

RNG = np.random.default_rng(0)
C, D = RNG.uniform(20, 200, (5, 3, 4)), RNG.uniform(20, 200, (5, 4))  # [draw](ap)[user], Mbit/s
SPLIT = {"wifi": 0, "vlc": "1:end"}
DEMANDS = {"file": "d.npy", "axes": ["user"], "holds": "Mbit/s"}
BANDS = {"wifi_bandwidth_hz": "20 MHz", "vlc_bandwidth_hz": "10 MHz"}


def scenario(folder, array=C[0], keys=None, **table):
    np.save(folder / "c.npy", array)
    np.save(folder / "d.npy", D[0])
    table = {"file": "c.npy", "axes": ["ap", "user"], "holds": "Mbit/s", **SPLIT, **table}
    table = {key: value for key, value in table.items() if value is not None}
    return written(folder / "s.json", {"capacities": table, **(keys or {})})


def with_entry(value, array=C[0]):
    changed = array.astype(type(value + 0.0))
    changed[2, 1] = value
    return changed


def test_the_stored_scenario(caplog):
    assert plain(load(SAMPLES / "capacities.toml")) == sample("instance-3.json")
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npz", lambda path, arrays: np.savez(path, **arrays)),
        ("a.mat", scipy.io.savemat),
        ("a.mat", save_v73),
    ],
)
def test_draws_of_one_matrix_and_of_the_demands(tmp_path, name, save):
    save(tmp_path / name, {"C": C.T, "R": D})
    demands = {"file": name, "variable": "R", "axes": ["draw", "user"], "holds": "kbps"}
    keys = {"demands": demands}
    draws = load(scenario(tmp_path, keys=keys, file=name, variable="C", axes="user x ap x draw"))
    assert np.array_equal([drop.capacity_bps for drop in draws], C * 1e6)
    assert np.array_equal([drop.demand_bps for drop in draws], D * 1e3)
    assert draws[0].is_vlc.tolist() == [False, True, True] and not draws[0].min_rate_bps.any()
    assert as_input(draws, {"demand_bps": "3 Mbps"})[4].demand_bps.tolist() == [3e6] * 4


def test_a_file_for_each_draw_with_a_column_for_each_ap(tmp_path, caplog):
    for draw, matrix in enumerate(C):
        path = tmp_path / f"drop{draw}.csv"
        np.savetxt(path, matrix.T, delimiter=",", header="WiFi,LED1,LED2", comments="")
    draws = load(scenario(tmp_path, file="drop*.csv", axes=["draw", "user", "ap"]))
    assert np.array_equal([drop.capacity_bps for drop in draws], C * 1e6) and not caplog.text


def test_a_column_for_each_draw_with_each_users_demand_after_its_aps(tmp_path, caplog):
    joined = np.concatenate([C, D[:, None]], axis=1).T.reshape(16, 5)
    layout = {"axes": ["user*ap", "draw"], "sizes": {"ap": 4}}
    keys = {"demands": DEMANDS | layout | {"file": "c.npy", "aps": 3}}
    drop = load(scenario(tmp_path, joined, keys, vlc="1:2", **layout))[3]
    assert np.array_equal(drop.capacity_bps, C[3] * 1e6) and not caplog.text
    assert np.array_equal(drop.demand_bps, D[3] * 1e6)


@pytest.mark.parametrize(
    ("holds", "bps"), [("bit/s", 1), ("capacity_bps", 1), ("Mbps", 1e6), (" Gb/s", 1e9)]
)
def test_the_unit_is_the_one_stated(tmp_path, holds, bps):
    assert load(scenario(tmp_path, holds=holds)).capacity_bps == approx(C[0] * bps)


@pytest.mark.parametrize(
    ("holds", "row"), [("sinr_db", "20,-Inf,NaN"), ("SNR (linear)", "100.0,0,NaN")]
)
def test_sinrs_take_each_tiers_bandwidth(tmp_path, holds, row):
    written(tmp_path / "c.csv", f"{row}\n{row}\n")
    path = scenario(tmp_path, keys=BANDS, file="c.csv", holds=holds, nan_is_no_link=True)
    light = 10e6 * math.log2(1 + 100 * math.e / (2 * math.pi))
    assert load(path).capacity_bps == approx(
        np.array([[20e6 * math.log2(101), 0, 0], [light, 0, 0]])
    )
    assert as_input(path, {"vlc_bandwidth_hz": "30 MHz"}).capacity_bps[1, 0] == approx(3 * light)


def test_capacities_beside_gains_which_are_split_alike(tmp_path):
    np.save(tmp_path / "g.npy", C[0] * 1e-12)
    gains = {"file": "g.npy", "axes": ["ap", "user"], "holds": "gain", "pico": "0:1", "macro": 2}
    keys = {"gains": gains, "demand_bps": "[1 2 3 4] Mbps", "wifi_airtime": 0.8}
    tiers = load(scenario(tmp_path, keys=keys)).tiers
    assert np.array_equal(tiers["macro"].gain[0, :, 0], C[0, 2] * 1e-12)
    assert [tier.has_powers for tier in tiers.values()] == [True, True, False, False]
    assert tiers["wifi"].airtime.tolist() == [0.8]


def test_the_digest_follows_the_unit_the_split_and_the_demands(tmp_path):
    changes = [{}, {"holds": "kbit/s"}, {"wifi": 2, "vlc": "0:1"}, {"keys": {"demands": DEMANDS}}]
    axes = ["draw", "ap", "user"]
    digests = [load(scenario(tmp_path, C, axes=axes, **one)).digest() for one in [*changes, {}]]
    assert len(set(digests)) == len(changes) and digests[0] == digests[-1]


@pytest.mark.parametrize(
    ("array", "keys", "table", "cause"),
    [
        (with_entry(-3), {}, {}, r"c\.npy: ap 2, user 1: -3 is negative; for SINRs in dB"),
        (with_entry(math.nan), {}, {}, "ap 2, user 1: is NaN.*nan_is_no_link"),
        (with_entry(math.inf), {}, {}, "ap 2, user 1: is infinite"),
        (with_entry(1j), {}, {}, "holds complex numbers$"),
        (C[0] * 1e6, {}, {}, "1 Tbit/s or more"),
        (C[0], {"demands": DEMANDS}, {"holds": "bit/s"}, "capacity_bps: is at most.*Mbit/s"),
        (C[0], BANDS, {"holds": "sinr_db"}, r"wifi\.sinr_db: .*look linear"),
        (C[0] / 5, {}, {"holds": "sinr_db"}, "wifi_bandwidth_hz: missing"),
        (C[0], {}, {"bandwidth_hz": 1e7}, "above all tables.*vlc_bandwidth_hz"),
        (C[0], {}, {"holds": None}, "holds: missing; it is one of bit/s"),
        (C[0], {}, {"holds": "capacity"}, "is none of bit/s"),
        (C[0], {}, {"holds": "MB/s"}, "is none of bit/s"),
        (C[0], {}, {"holds": "gain"}, r"belongs under \[gains\]"),
        (C[0].T, {"demands": DEMANDS}, {}, "differ in their users.*demands has 4"),
        (C[0].T, {"demand_bps": [1e6] * 4}, {}, "demand_bps: has length 4"),
        (C[0], {}, {"axes": ["subchannel", "user"]}, "subchannel: has no meaning"),
        (C[0], {"subchannels": 4}, {}, "subchannels: would change nothing"),
        (C[0], {}, {"wifi": 1, "vlc": "2:end"}, "none takes AP 0"),
        (C[0], {}, {"vlc": "0:end"}, "AP 0 of the array is taken twice"),
        (C[0], {}, {"vlc": "1:3"}, "aps: 3 is outside 0 to 2"),
        (C[0], {}, {"wifi": None, "vlc": None}, "names no tier"),
        (C[0], {}, {"vlc": None, "lifi": "1:end"}, "is called vlc"),
        (C[0], {}, {"demand_bps": 1e6}, "Move it above the table"),
        (np.vstack([C[0], D[0]]), {"demands": DEMANDS}, {}, "very numbers of the demands"),
        (C[0], {"demands": DEMANDS, "demand_bps": 1e6}, {}, "cannot be set beside"),
        (C[0], {"demands": [1e6] * 4}, {}, "use the key demand_bps"),
        (C[0], {"demands": DEMANDS | {"file": "c.npy", "axes": "ap,user"}}, {}, "say with aps"),
        (C[0], {"network": "room"}, {}, "capacities: cannot be given beside a network"),
    ],
)
def test_bad_arrays_are_refused_by_name(tmp_path, array, keys, table, cause):
    with pytest.raises(InputError, match=rf"s\.json: .*{cause}"):
        load(scenario(tmp_path, array, keys, **table))


@pytest.mark.parametrize(
    ("array", "table", "warning"),
    [
        (C, {"vlc": 1}, "AP 2 of the array belongs to no tier"),
        (C, {"holds": "bit/s"}, "no link reaches 10 kbit/s"),
        (C[:, :2].transpose(0, 2, 1), {}, "3 APs and only 2 users"),
    ],
)
def test_a_doubt_is_raised_once_for_all_draws(tmp_path, caplog, array, table, warning):
    list(load(scenario(tmp_path, array, axes=["draw", "ap", "user"], **table)))
    assert caplog.text.count(warning) == 1


def test_the_scenario_offered_for_a_bare_matrix_lacks_only_the_unit(tmp_path):
    np.savetxt(tmp_path / "capacity.csv", C[0], delimiter=",")
    with pytest.raises(InputError) as raised:
        load(tmp_path / "capacity.csv")
    text = str(raised.value).split("\n\n")[-1]
    assert tomllib.loads(text)["capacities"]["holds"] == ""
    path = written(tmp_path / "a.toml", text.replace('""', '"Mbit/s"'))
    assert np.array_equal(load(path).capacity_bps, C[0] * 1e6)


@pytest.mark.parametrize("name", ["c.npz", "d.npz"])
def test_no_array_is_written_over(tmp_path, name):
    np.savez(tmp_path / "c.npz", C[0])
    np.savez(tmp_path / "d.npz", D[0])
    path = scenario(tmp_path, keys={"demands": DEMANDS | {"file": "d.npz"}}, file="c.npz")
    assert "is the input" in run("generate", path, "-o", tmp_path / name).stderr
