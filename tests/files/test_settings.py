"""What `--set` can change where the gains are given."""

import pytest

from file_helpers import SAMPLES, plain, written
from rfvlc_opt import InputError, Scenario, generate, load
from rfvlc_opt.files import as_input

INSTANCE = SAMPLES / "instance-2.json"


def test_setting_keys_equals_drawing_with_them():
    small = Scenario(users=3, picos=2, rooms=1, subchannels=2)
    settings = {
        "rf_bandwidth_hz": "5 MHz",
        "rf_noise_psd": "-170 dBm/Hz",
        "vlc_bandwidth_hz": "40 MHz",
        "vlc_noise_psd": "10^-20",
        "responsivity": 0.4,
        "macro_max_power_w": "40 dBm",
        "pico_circuit_power_w": 9,
        "pico_amplifier_slope": 4,
        "vlc_sleep_power_w": "100 mW",
        "min_rate_bps": "1 Mbps",
        "user_weight": "1,2,3",
    }
    assert plain(as_input(generate(small, 1), settings)) == plain(
        generate(small.replace(**settings), 1)
    )


def test_lists_and_single_tiers():
    settings = {"vlc_max_power_w": "[20 30] dBm", "min_rate_bps": [1, 2, "3 kbps"]}
    settings |= {"wifi_bandwidth_hz": 5, "rf_bandwidth_hz": 7, "vlc_sleep_power_w": "none"}
    changed = as_input(INSTANCE, settings)
    assert changed.tiers["vlc"].max_power_w.tolist() == [0.1, 1]
    assert changed.tiers["vlc"].sleep_power_w.tolist() == [4, 4]
    assert changed.min_rate_bps.tolist() == [1, 2, 3000]
    assert changed.tiers["wifi"].bandwidth_hz == 5


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("users", 4, "cannot be set where the gains are given"),
        ("pico_max_power_w", 1, "would change nothing; the network has only wifi, vlc"),
        ("vlc_max_pwer_w", 1, "did you mean 'vlc_max_power_w'"),
        ("vlc_max_power_w", "1,5", "comma"),
        ("vlc_max_power_w", "[1 2 3]", "has length 3"),
        ("vlc_circuit_power_w", 1, "above the circuit power"),
        ("rf_noise_psd", -174, "-174 dBm/Hz"),
    ],
)
def test_refused_settings(key, value, cause):
    with pytest.raises(InputError, match=cause):
        as_input(INSTANCE, {key: value})


def test_a_table_with_wifi_rows(tmp_path):
    written(tmp_path / "g.csv", "tier,ap,user,subchannel,gain\nwifi,0,0,0,1e-8\nvlc,0,0,0,1e-6")
    keys = 'gains = "g.csv"\nwifi_max_power_w = "20 dBm"\nwifi_circuit_power_w = 6'
    wifi = load(written(tmp_path / "s.toml", keys)).tiers["wifi"]
    assert (wifi.gain.tolist(), wifi.max_power_w.tolist()) == ([[[1e-8]]], [0.1])
    written(tmp_path / "g.csv", "tier,ap,user,gain\nwifi,0,0,1e-8")
    assert as_input(tmp_path / "s.toml", {"wifi_subchannels": "3"}).tiers["wifi"].subchannels == 3
