"""Capacities, SINRs, demands and airtime in instance files, and from users' own networks."""

import math

import numpy as np
import pytest
import scipy.io
from pytest import approx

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
from rfvlc_opt import InputError, Instance, Scenario, Tier, generate, load
from rfvlc_opt.files import as_input

STORED = sample("instance-3.json")
WIFI, LAMPS = [120e6, 95.5e6, 80e6], [[210e6, 35.25e6, 0], [12e6, 180e6, 160e6]]
ARRANGEMENTS = [dict, flattened, lambda document: {"network": document}]


def bare(**changes):
    """The sample without what may be left out."""
    return {key: STORED[key] for key in ("demand_bps", "wifi", "vlc")} | changes


@pytest.mark.parametrize("name", ["instance-3.json", "instance-3.npz", "instance-3.mat"])
def test_stored_instances_of_version_3(name):
    instance = load(SAMPLES / name)
    assert plain(instance) == STORED
    assert instance.capacity_bps.tolist() == [WIFI, *LAMPS]
    assert instance.demand_bps.tolist() == [40e6, 150e6, 90e6]
    assert instance.airtime.tolist() == [0.8, 1, 1]


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
@pytest.mark.parametrize("arrange", ARRANGEMENTS)
@pytest.mark.parametrize("shape", [(1, 3), (3, 1)])
def test_as_matlab_saves_it_with_wifi_as_any_vector(tmp_path, save, arrange, shape):
    wifi = {"capacity_bps": np.reshape(WIFI, shape), "airtime": 0.8}
    save(tmp_path / "a.mat", arrange(as_matlab_holds_it(bare(wifi=wifi))))
    assert plain(load(tmp_path / "a.mat")) == STORED


def test_a_single_user_in_matlab(tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat", {"wifi_capacity_bps": 5e6, "vlc_capacity_bps": [[6e6], [7e6]]}
    )
    assert load(tmp_path / "a.mat").capacity_bps.tolist() == [[5e6], [6e6], [7e6]]


def test_typed_with_units_and_as_flat_arrays(tmp_path):
    text = """demand_bps = "[40 150 90] Mbps"
        wifi = { capacity_bps = [120e6, 95.5e6, 80e6], airtime = "80 %" }
        vlc = { capacity_bps = "[210 35.25 0; 12 180 160] Mbit/s" }"""
    assert plain(load(written(tmp_path / "a.toml", text))) == STORED
    np.savez(tmp_path / "a.npz", **flattened(bare(wifi={"capacity_bps": WIFI, "airtime": 0.8})))
    assert plain(load(tmp_path / "a.npz")) == STORED


@pytest.mark.parametrize("suffix", [".json", ".mat"])
def test_sinrs_give_capacities_by_the_rate_formula(tmp_path, suffix):
    tier = {"sinr_db": [10 * math.log10(3), -math.inf], "bandwidth_hz": "20 MHz"}
    path = written(tmp_path / f"a{suffix}", {"wifi": tier, "vlc": tier})
    if suffix == ".mat":
        scipy.io.savemat(path, flattened({"wifi": tier, "vlc": tier}))
    light = 20e6 * math.log2(1 + 3 * math.e / (2 * math.pi))
    assert load(path).capacity_bps == approx(np.array([[40e6, 0], [light, 0]]))


@pytest.mark.parametrize("name", ["instance.json", "instance-2.json"])
@pytest.mark.parametrize("has_version", [False, True])
def test_stray_variables_do_not_change_an_old_workspace(tmp_path, caplog, name, has_version):
    variables = flattened(sample(name))
    if not has_version:
        del variables["version"]
    strays = {"demand_bps": 5e6, "wifi_airtime": 0.5, "vlc_airtime": 0.5, "vlc_sinr_db": [1, 2, 3]}
    strays |= {"wifi_capacity_bps": WIFI, "vlc_capacity_bps": LAMPS, "airtime": 1}
    np.savez(tmp_path / "a.npz", **variables, **strays)
    assert plain(load(tmp_path / "a.npz")) == sample(name)
    assert all(name in caplog.text for name in strays) and "unless version is 3" in caplog.text


def test_gains_take_demands_in_a_workspace_that_no_old_release_read(tmp_path):
    document = as_matlab_holds_it(sample("instance.json")) | {"demand_bps": 5e6}
    scipy.io.savemat(tmp_path / "a.mat", flattened(document) | {"version": 3})
    document["vlc"]["airtime"] = 0.5
    scipy.io.savemat(tmp_path / "b.mat", document)
    assert [load(tmp_path / name).demand_bps[0] for name in ("a.mat", "b.mat")] == [5e6, 5e6]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"wifi_capacity_bps": WIFI, "airtime": 0.8}, "airtime: of which tier"),
        ({"wifi_capacity_bps": WIFI, "demands_bps": 1e6}, "did you mean 'demand_bps'"),
        ({"wifi_capacity_bps": WIFI, "demand_bps": [1e6, 1e6]}, "demand_bps: has length 2"),
        ({"wifi_capacity_bps": WIFI, "lifi_capacity_bps": LAMPS}, "is called vlc"),
        ({"capacity": [WIFI, *LAMPS]}, r'(?s)\[capacities\].*holds = ""'),
    ],
)
def test_doubtful_workspaces(tmp_path, variables, cause):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.mat")


IN_MBPS = {"wifi": {"capacity_bps": [120, 95, 80]}, "vlc": {"capacity_bps": [210, 35, 0]}}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"vlc": {"capacity_bps": [1e6, -1, 0]}}, r"vlc.capacity_bps\[0\]\[1\]: -1 is negative"),
        ({"vlc": {"capacity_bps": [1e6, None, 0]}}, r"vlc.capacity_bps\[0\]\[1\]: nan"),
        ({"vlc": {"capacity_bps": np.transpose(LAMPS).tolist()}}, r"2 users.*\[ap\]\[user\]"),
        ({"vlc": {"capacity_bps": WIFI, "gain": 1}}, "both gain and capacity_bps"),
        ({"vlc": {"capacity_bps": WIFI, "noise_psd": 1}}, "vlc.noise_psd: has no use"),
        ({"vlc": {"capacity_bps": WIFI, "max_power_w": 1}}, "vlc.circuit_power_w: missing"),
        ({"vlc": {"capacity_bps": WIFI, "airtime": 80}}, "vlc.airtime: 80 is above 1"),
        ({"vlc": {"sinr_db": [1, 2, 3]}}, "vlc.bandwidth_hz: missing"),
        ({"vlc": {"sinr_db": [250, 2, 30], "bandwidth_hz": 1e7}}, "vlc.sinr_db: .*look linear"),
        ({"demand_bps": [1e6, 0, 1e6]}, r"demand_bps\[1\]: 0 is zero"),
        (IN_MBPS, "vlc.capacity_bps: is at most 210 bit/s.*Mbit/s"),
    ],
)
def test_bad_instances_name_the_field(tmp_path, changes, cause):
    with pytest.raises(InputError, match=rf"a\.json: .*{cause}"):
        load(written(tmp_path / "a.json", bare(**changes)))


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, ""),
        (IN_MBPS | {"demand_bps": 50}, "wifi.capacity_bps, vlc.capacity_bps: no link reaches"),
        ({"vlc": IN_MBPS["vlc"]}, "vlc.capacity_bps: no link reaches"),
        ({"demand_bps": 50}, "demand_bps: no demand reaches"),
        ({"vlc": {"sinr_db": [0, 0, 30], "bandwidth_hz": 1e7}}, "write -inf"),
        ({"demand_bps": 1e6, "vlc": {"capacity_bps": [WIFI] * 4}}, "4 APs and only 3 users"),
    ],
)
def test_what_may_be_meant_gets_a_warning(tmp_path, caplog, changes, warning):
    load(written(tmp_path / "a.json", bare(**changes)))
    assert warning in caplog.text and len(caplog.records) == bool(warning)


def test_settings_change_demands_and_airtime_but_no_capacity():
    path = SAMPLES / "instance-3.json"
    changed = as_input(path, {"demand_bps": "5 Mbps", "vlc_airtime": "[0.5, 0.25]"})
    assert changed.demand_bps.tolist() == [5e6] * 3 and changed.airtime.tolist() == [0.8, 0.5, 0.25]
    assert as_input(path, {"demand_bps": "none"}).demand_bps is None
    with pytest.raises(InputError, match=r"would change nothing.*vlc\.capacity_bps"):
        as_input(path, {"vlc_bandwidth_hz": "5 MHz"})


def test_a_key_for_all_rf_tiers_passes_over_one_with_capacities(tmp_path):
    document = sample("instance.json") | {"wifi": STORED["wifi"], "layout": None}
    path = written(tmp_path / "a.json", document)
    tiers = as_input(path, {"rf_bandwidth_hz": "5 MHz"}).tiers
    assert tiers["pico"].bandwidth_hz == 5e6 and tiers["wifi"].capacity_bps.tolist() == [WIFI]


def test_generate_tells_the_mean_demand(tmp_path):
    done = run("generate", SAMPLES / "instance-3.json", "-o", tmp_path / "a.npz")
    assert done.stdout.endswith("; mean demand 93.33 Mbit/s\n")


def own_network(rng, *, scale: float = 1e6, demands: float = 50e6):
    wifi = Tier.from_sinr("wifi", sinr_db=[[0, 0]], bandwidth_hz=20 * scale)
    vlc = Tier("vlc", capacity_bps=scale * rng.uniform(50, 200, (2, 2)))
    return Instance(wifi, vlc, min_rate_bps=0, demand_bps=demands)


def test_a_users_network_may_give_capacities_and_have_a_key_called_demands(tmp_path, caplog):
    instance = generate(
        as_input(written(tmp_path / "a.toml", "demands = 7e6"), {"network": own_network})
    )
    assert instance.capacity_bps[0] == approx(20e6) and instance.demand_bps[0] == 7e6
    assert not caplog.text
    with pytest.raises(InputError, match=r"vlc\.capacity_bps: is at most"):
        generate(Scenario(network=own_network, scale=1))
