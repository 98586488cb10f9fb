"""Layouts that published studies store their channels in, with our own numbers."""

import json

import numpy as np
import pytest
import scipy.io

from file_helpers import run, written
from rfvlc_opt import InputError, load

RNG = np.random.default_rng(0)
FRAMES = RNG.exponential(1e-9, (11, 3, 4))  # [draw][user][subchannel]


def scenario(folder, keys=None, **tiers):
    return written(folder / "s.json", {**(keys or {}), "gains": tiers})


def gains(path, tier="pico"):
    return np.array([instance.tiers[tier].gain for instance in load(path)])


@pytest.fixture
def frames(tmp_path):
    (tmp_path / "set [1]").mkdir()
    for number, frame in enumerate(FRAMES, 1):
        np.savetxt(tmp_path / "set [1]" / f"frame_{number}.csv", frame, delimiter=",")
    return {"file": "set [1]/frame_*.csv", "axes": ["draw", "user", "subchannel"], "holds": "gain"}


@pytest.mark.parametrize("axes", [["draw", "user", "subchannel"], ["user", "subchannel"]])
def test_a_file_for_each_draw(tmp_path, frames, axes):
    assert np.array_equal(gains(scenario(tmp_path, pico=frames | {"axes": axes}))[:, 0], FRAMES)


def test_a_file_for_each_ap(tmp_path, frames):
    path = scenario(tmp_path, {"users": 3}, pico=frames | {"axes": ["ap", "user", "subchannel"]})
    assert np.array_equal(load(path).tiers["pico"].gain, FRAMES)


def test_a_faulty_file_of_a_series_is_named(tmp_path, frames):
    path = scenario(tmp_path, pico=frames)
    victim = tmp_path / "set [1]" / "frame_10.csv"
    assert "is the input" in run("solve", path, "-o", victim).stderr
    np.savetxt(victim, FRAMES[0, :2], delimiter=",")
    with pytest.raises(InputError, match=r"frame_10\.csv: is 2×4, but frame_1\.csv is 3×4"):
        gains(path)
    with pytest.raises(InputError, match="matches no file"):
        load(scenario(tmp_path, pico=frames | {"file": "other_*.csv"}))


def test_fading_in_one_variable_and_path_loss_in_another(tmp_path):
    fading = RNG.normal(size=(3, 2, 5, 2)) @ [1, 1j]  # user × antenna × draw
    loss_db, shadowing = np.array([[90.0, 100, 110]]), RNG.uniform(0.5, 2, 5)
    scipy.io.savemat(tmp_path / "a.mat", {"H": fading, "L": loss_db})
    np.save(tmp_path / "b.npy", shadowing)
    table = {"file": "a.mat", "variable": "H", "axes": ["user", 0, "draw"], "holds": "amplitude"}
    loss = {"variable": "L", "axes": ["user"], "holds": "loss_db"}
    expected = (np.abs(fading[:, 0]) ** 2).T * 10 ** (-loss_db / 10)
    draws = load(scenario(tmp_path, pico=table | {"times": loss}))
    np.testing.assert_allclose([d.tiers["pico"].gain.ravel() for d in draws], expected)
    both = [loss, {"file": "b.npy", "axes": ["draw"], "holds": "gain"}]
    path = scenario(tmp_path, pico=table | {"times": both})
    np.testing.assert_allclose(gains(path)[:, 0, :, 0], expected * shadowing[:, None])
    assert load(path).digest() != draws.digest()
    with pytest.raises(InputError, match="times: has 3 along draw, but the array has 5"):
        load(scenario(tmp_path, pico=table | {"times": loss | {"axes": ["draw"]}}))


def test_two_axes_that_together_count_the_users(tmp_path):
    stored = RNG.exponential(1e-9, (3, 2, 4, 2))  # user × AP × draw × cell
    scipy.io.savemat(tmp_path / "a.mat", {"G": stored})
    table = {"file": "a.mat", "axes": ["user", "ap", "draw", "user_group"], "holds": "gain"}
    tier = load(scenario(tmp_path, pico=table | {"in_range": "diagonal"}))[3].tiers["pico"]
    for user, ap, cell in np.ndindex(3, 2, 2):
        assert tier.gain[ap, 3 * cell + user, 0] == stored[user, ap, 3, cell]
        assert tier.in_range[ap, 3 * cell + user] == (ap == cell)


@pytest.mark.parametrize("wrapped", [list, lambda rows: {"room": {"H": rows}, "aps": 3}])
def test_a_json_matrix_with_wifi_first_and_then_the_lamps(tmp_path, wrapped):
    rows = [[2e-7, 1e-6, None], [4e-7, 0, 3e-6], [1e-7, 2e-6, 2e-6]]
    written(tmp_path / "a.json", json.dumps(wrapped(rows)))
    table = {"file": "a.json", "axes": ["user", "ap"], "holds": "gain", "nan_is_no_link": True}
    keys = {"wifi_max_power_w": 0.1, "wifi_circuit_power_w": 5}
    tiers = {"wifi": table | {"columns": 0}, "vlc": table | {"columns": "1:end"}}
    wifi, vlc = load(scenario(tmp_path, keys, **tiers)).tiers.values()
    assert wifi.gain[:, :, 0].tolist() == [[2e-7, 4e-7, 1e-7]]
    assert vlc.gain[:, :, 0].tolist() == [[1e-6, 0, 2e-6], [0, 3e-6, 2e-6]]
    assert 'file = "a.json"' in run("solve", tmp_path / "a.json").stderr
