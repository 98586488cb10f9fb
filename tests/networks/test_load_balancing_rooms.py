"""Demands, airtime and frequency reuse in a room, and the presets that use them."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from rfvlc_opt import InputError, Scenario, generate

ROOM, OFFICE = Scenario(network="tdma-room"), Scenario(network="tdma-office")


def bands(scenario):
    return [np.flatnonzero(row).tolist() for row in generate(scenario).tiers["vlc"].sends_on]


def test_the_presets():
    room, office = generate(ROOM), generate(OFFICE)
    assert (room.capacity_bps.shape, office.capacity_bps.shape) == ((5, 15), (17, 50))
    assert room.airtime.tolist() == [0.8, 1, 1, 1, 1]
    assert not room.min_rate_bps.any() and len(set(room.demand_bps)) > 10


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [0, 1, 2, 3, 2, 3, 0, 1] * 2),
        ({"lamps": 9}, [0, 1, 2, 2, 3, 0, 0, 1, 2]),
        ({"lamps": 9, "frequency_reuse": 2, "vlc_subchannels": 2}, [0, 1] * 4 + [0]),
        ({"lamp_positions_m": [[7, 7, 3], [2, 2, 3], [2, 7, 3], [7, 2, 3]]}, [3, 0, 2, 1]),
        ({"lamps": 2, "lamp_bands": "3,1"}, [3, 1]),
    ],
)
def test_each_lamp_has_gain_only_in_its_band(keys, expected):
    assert bands(OFFICE.replace(**keys)) == [[band] for band in expected]


def test_a_band_of_several_subchannels_keeps_its_gains():
    room = Scenario(network="room", reflections=0)
    assert bands(room.replace(frequency_reuse=4)) == [[0, 1], [2, 3], [4, 5], [6, 7]]
    split, whole = (generate(room.replace(frequency_reuse=n)).tiers["vlc"].gain for n in (4, 1))
    assert np.array_equal(split[1, :, 2:4], whole[1, :, 2:4])


@pytest.mark.parametrize("shares_band", [False, True])
def test_capacity_under_a_lamp_in_closed_form(shares_band):
    places = {"lamp_positions_m": [[1, 1, 3], [3, 1, 3]], "user_positions_m": [[1, 1, 1]]}
    instance = generate(ROOM.replace(lamp_bands=[0, 0 if shares_band else 1], **places))
    gain = 1e-4 / (math.pi * 2**2) * (1.5 / math.sin(math.radians(80))) ** 2
    signal = (0.53 * gain) ** 2
    # The other lamp is √2 times as far, at 45°: a quarter of the gain.
    sinr = signal / (1e-21 * 20e6 + shares_band * signal / 16)
    expected = 20e6 * math.log2(1 + math.e / (2 * math.pi) * sinr)
    assert instance.tiers["vlc"].capacity_bps[0, 0] == approx(expected)


def test_drawn_demands_follow_their_laws():
    crowd = ROOM.replace(users=3000, lamps=0, demand_min_bps="10 Mbps", demand_max_bps="500 Mbps")
    uniform = generate(crowd.replace(demand_bps="Uniform")).demand_bps
    assert stats.kstest(uniform, stats.uniform(10e6, 490e6).cdf).pvalue > 0.01
    uncut = generate(crowd.replace(demand_min_bps="1 bps", demand_max_bps=1e12)).demand_bps
    assert stats.kstest(uncut, stats.expon(scale=100e6).cdf).pvalue > 0.01
    assert np.array_equal(generate(crowd).demand_bps, uncut.clip(10e6, 500e6))


def test_demands_may_be_given_and_change_nothing_else():
    pair = ROOM.replace(users=2)
    assert np.array_equal(generate(pair).demand_bps, generate(ROOM).demand_bps[:2])
    for typed, expected in (("5 Mbps", [5e6, 5e6]), ("[5 7] Mbps", [5e6, 7e6]), ("none", None)):
        instance = generate(pair.replace(demand_bps=typed))
        assert np.array_equal(instance.demand_bps, expected)
        assert np.array_equal(instance.capacity_bps, generate(pair).capacity_bps)


def test_the_stored_room_gives_the_same_bands_and_names_only_keys_in_use():
    instance = generate(ROOM.replace(wifi_airtime="70 %", vlc_airtime=0))
    again = generate(Scenario(**json.loads(instance.layout.room)))
    assert np.array_equal(again.capacity_bps, instance.capacity_bps)
    assert again.airtime.tolist() == [0.7, 0, 0, 0, 0]
    plain = generate(Scenario(network="room", reflections=0)).layout.room
    assert not any(word in plain for word in ("demand", "airtime", "reuse", "bands"))


@pytest.mark.parametrize(
    ("key", "typed", "cause"),
    [
        ("demand_bps", "gamma", "exponential, uniform, none"),
        ("demand_bps", 0, "at least"),
        ("demand_bps", [1e6, 2e6], "there are 15 users"),
        ("demand_min_bps", "2 Gbps", "above demand_max_bps"),
        ("wifi_airtime", 80, "at most 1"),
        ("frequency_reuse", 3, "multiple of 3"),
        ("lamp_bands", 0, "each of the 4 lamps"),
        ("lamp_bands", [1, 2, 3, 4], "count from 0"),
    ],
)
def test_refused_values(key, typed, cause):
    with pytest.raises(InputError, match=f"^{key}.*{cause}"):
        ROOM.replace(**{key: typed})


def test_likely_slips_get_a_warning(caplog):
    ROOM.replace(demand_bps="uniform", demand_mean_bps="47 Mbps", demand_min_bps=47)
    assert "demand_mean_bps: is not used unless demand_bps is exponential." in caplog.text
    assert "demand_min_bps: is read as 47 bit/s. If you meant Mbps" in caplog.text
