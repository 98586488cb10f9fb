"""The WiFi tier, weights and the power model in instance files; objectives in result files."""

import numpy as np
import pytest
import scipy.io

from file_helpers import SAMPLES, as_matlab_holds_it, flattened, plain, sample, save_v73, written
from rfvlc_opt import InputError, load, load_result, save_instance, save_result
from rfvlc_opt.files import RESULT_SUFFIXES
from rfvlc_opt.problem.changes import changed_instance, changed_tier

OLD = load(SAMPLES / "instance.json")


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_stored_instances_of_version_2(suffix):
    instance = load(SAMPLES / f"instance-2{suffix}")
    assert plain(instance) == sample("instance-2.json")
    assert list(instance.tiers) == ["wifi", "vlc"]
    assert instance.user_weight.tolist() == [1, 2, 0.5]
    assert instance.tiers["wifi"].amplifier_slope.tolist() == [4]
    assert instance.tiers["vlc"].sleep_power_w.tolist() == [0.5, 4]


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
@pytest.mark.parametrize("arrange", [dict, flattened, lambda document: {"network": document}])
def test_version_2_as_matlab_saves_it_without_a_version(tmp_path, save, arrange):
    document = as_matlab_holds_it(sample("instance-2.json"))
    del document["version"]
    save(tmp_path / "a.mat", arrange(document))
    assert plain(load(tmp_path / "a.mat")) == sample("instance-2.json")


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize(
    ("tier_change", "change", "version"),
    [
        ({"amplifier_slope": 1, "sleep_power_w": 4}, {"user_weight": 1}, 1),
        ({"circuit_power_w": 9}, {}, 1),
        ({"amplifier_slope": 2}, {}, 2),
        ({"sleep_power_w": 0}, {}, 2),
        ({}, {"user_weight": 2}, 2),
    ],
)
def test_the_oldest_version_that_fits_is_written(tmp_path, suffix, tier_change, change, version):
    instance = changed_instance(OLD, changed_tier(OLD.tiers["vlc"], **tier_change), **change)
    save_instance(instance, tmp_path / f"a{suffix}")
    again = load(tmp_path / f"a{suffix}")
    assert plain(again) == plain(instance) and plain(again)["version"] == version
    for key, value in tier_change.items():
        assert (getattr(again.tiers["vlc"], key) == value).all()


@pytest.mark.parametrize(
    ("version", "strays"),
    [
        (1, {"user_weight": [1, 2, 3], "vlc_sleep_power_w": 0, "macro_amplifier_slope": 4}),
        (None, {"user_weight": [1, 2]}),
        (None, {"wifi": 1, "wifi_gain": 3, "wifi_bandwidth_hz": 2e7}),
        (None, {"sleep_power_w": 1, "amplifier_slope": 2, "user_weights": 1, "wifi2": 0}),
    ],
)
def test_stray_variables_do_not_change_an_old_workspace(tmp_path, caplog, version, strays):
    variables = flattened(sample("instance.json"))
    if version is None:
        del variables["version"]
    np.savez(tmp_path / "a.npz", **variables, **strays)
    assert plain(load(tmp_path / "a.npz")) == sample("instance.json")
    assert all(name in caplog.text for name in strays)


def test_version_2_refuses_a_slip_in_its_own_names(tmp_path):
    variables = flattened(sample("instance-2.json"))
    variables["user_weights"] = variables.pop("user_weight")
    np.savez(tmp_path / "a.npz", **variables)
    with pytest.raises(InputError, match="did you mean 'user_weight'"):
        load(tmp_path / "a.npz")


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
def test_results_keep_their_objective(tmp_path, suffix):
    result = load_result(SAMPLES / f"result-power{suffix}")
    assert (result.objective, result.aimed_at) == ("power", "efficiency")
    assert (result.objective_value, result.objective_bound) == (result.total_power_w, 10)
    save_result(result, tmp_path / f"r{suffix}")
    assert load_result(tmp_path / f"r{suffix}") == result


@pytest.mark.parametrize("foreign", [{}, {"objective": 3.5, "objective_value": "best"}])
def test_old_results_are_about_the_efficiency(tmp_path, foreign):
    result = load_result(written(tmp_path / "r.json", sample("result.json") | foreign))
    assert (result.objective, result.aimed_at) == ("efficiency", "efficiency")
    assert result.objective_value == result.energy_efficiency_bpj
