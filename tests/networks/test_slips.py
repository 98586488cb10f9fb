"""Rooms that are valid, but probably not what was meant; and the keys that settle them."""

import re

import numpy as np
import pytest

from rfvlc_opt import InputError, Scenario, generate
from rfvlc_opt.networks import scenario


@pytest.fixture(autouse=True)
def nothing_said_yet():
    scenario._warn_once.cache_clear()


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("field_of_view_deg", 1.396, '"1.396 rad"'),
        ("semi_angle_deg", "1.047", '"1.047 rad"'),
        ("led_cutoff_hz", 30, '"30 MHz"'),
        ("vlc_bandwidth_hz", 2.5, '"2.5 MHz"'),
        ("detector_area_m2", 1, '"1 cm2"'),
        ("detector_area_m2", 100, '"100 mm2"'),
        ("min_rate_bps", 10, '"10 Mbps"'),
        ("wifi_max_power_w", 20, '"20 dBm"'),
        ("wifi_noise_psd", 174, '"-174 dBm/Hz"'),
        ("size_m", [500, 500, 300], "meant cm"),
        ("size_m", [5000, 5000, 3000], "meant mm"),
        ("body_height_m", 175, '"175 cm"'),
        ("lamp_positions_m", [[1, 1, 0], [4, 4, 0]], "height above the floor"),
        ("lamp_normals", [0, 0, 1], "faces the ceiling"),
        ("user_normals", [0, 0, -1], "faces the floor"),
        ("lamps", 5, "1 x 5.*lamp_grid"),
        ("wifi_aps", 3, "wifi_positions_m"),
    ],
)
def test_a_slip_is_named_with_its_likely_cause(caplog, key, value, advice):
    Scenario(network="room", **{key: value})
    (record,) = caplog.records
    assert record.message.startswith(key) and re.search(advice, record.message)


@pytest.mark.parametrize(
    "keys",
    [
        {"network": "office", "lamps": 8, "min_rate_bps": 0},
        {"network": "room", "field_of_view_deg": "1.4 deg", "vlc_max_power_w": "45 dBm"},
        {"network": "room", "size_m": [20, 4, 3], "lamps": 5},
        {"network": "room", "lamp_grid": "1x5"},
        {"network": "room", "lamp_positions_m": [1, 1, 0.5], "lamp_normals": [0, 0, 1]},
        {"rf_bandwidth_hz": 1, "rf_noise_psd": 1},
    ],
)
def test_what_is_plainly_meant_gets_no_warning(caplog, keys):
    Scenario(**keys).replace(users=3)
    assert not caplog.text


def test_a_carrier_in_gigahertz_is_refused_with_its_unit():
    with pytest.raises(InputError, match=r"'2\.4 GHz'"):
        Scenario(network="room", wifi_carrier_hz=2.4)


def test_lamps_in_rows_and_columns():
    room = Scenario(network="room", size_m=[6, 4, 3], lamp_grid="2x3", reflections=0)
    assert room.lamps == 6
    assert generate(room).layout.aps_m["vlc"].tolist() == [
        [x, y] for y in (1, 3) for x in (1, 3, 5)
    ]
    with pytest.raises(InputError, match="beside lamp_positions_m"):
        room.replace(lamp_positions_m=[1, 1, 3])


def test_extra_loss_scales_wifi_and_nothing_else():
    room = Scenario(network="room", reflections=0)
    plain, lossy = generate(room, 3), generate(room.replace(wifi_extra_loss_db="20 dB"), 3)
    np.testing.assert_allclose(lossy.tiers["wifi"].gain, plain.tiers["wifi"].gain / 100)
    assert np.array_equal(lossy.tiers["vlc"].gain, plain.tiers["vlc"].gain)
