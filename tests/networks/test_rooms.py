"""The keys of `room` and `office`, where people and APs stand, and WiFi."""

import json
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from rfvlc_opt import InputError, Scenario, generate, load, save_instance

ROOM = Scenario(network="room", reflections=0)
OFFICE = Scenario(network="office", reflections=0)


def drawn(scenario, key, seed=0):
    return np.array(json.loads(generate(scenario, seed).layout.room)[key])


def test_the_default_rooms():
    room, office = generate(ROOM), generate(OFFICE)
    assert {name: t.gain.shape for name, t in room.tiers.items()} == {
        "wifi": (1, 8, 4),
        "vlc": (4, 8, 8),
    }
    assert office.tiers["vlc"].gain.shape == (16, 32, 8)
    assert room.layout.aps_m["vlc"].tolist() == [
        [1.25, 1.25],
        [3.75, 1.25],
        [1.25, 3.75],
        [3.75, 3.75],
    ]
    assert np.unique(office.layout.aps_m["vlc"]).tolist() == [1.25, 3.75, 6.25, 8.75]
    assert office.layout.aps_m["wifi"].tolist() == [[5, 5]]
    assert office.tiers["vlc"].los_probability is None, "bodies stand in for ρ"


def test_a_grid_follows_the_rooms_shape():
    lamps = generate(ROOM.replace(size_m=[4, 6, 3], lamps=6)).layout.aps_m["vlc"]
    assert (np.unique(lamps[:, 0]).tolist(), np.unique(lamps[:, 1]).tolist()) == ([1, 3], [1, 3, 5])


def test_given_positions_replace_drawn_ones(caplog):
    places = {
        "user_positions_m": [[1, 2, 0.8]],
        "wifi_positions_m": [],
        "body_positions_m": [[4, 4]],
    }
    scenario = OFFICE.replace(users=77, lamp_positions_m=[[1, 1, 2], [3, 3, 3]], **places)
    instance = generate(scenario)
    assert (scenario.users, scenario.lamps, list(instance.tiers)) == (1, 2, ["vlc"])
    assert instance.layout.users_m.tolist() == [[1, 2]]
    assert drawn(scenario, "body_positions_m").tolist() == [[4, 4]]
    assert "users: 77 is not used" in caplog.text


@pytest.mark.parametrize(
    ("orientation", "law"),
    [("sitting", stats.laplace(41.39, 7.68 / 2**0.5)), ("walking", stats.norm(29.67, 7.78))],
)
def test_tilts_follow_their_laws(orientation, law):
    crowd = ROOM.replace(users=4000, orientation=orientation, body_positions_m=[])
    x, y, z = drawn(crowd, "user_normals").T
    assert z.min() >= 0
    assert stats.kstest(np.degrees(np.arccos(z)), law.cdf).pvalue > 0.01
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-math.pi, 2 * math.pi).cdf).pvalue > 0.01


@pytest.mark.parametrize("seed", range(5))
def test_users_stand_where_their_screens_face_and_clear_of_all_else(seed):
    scenario = OFFICE.replace(orientation="sitting")
    keys = ("user_positions_m", "user_normals", "body_positions_m")
    devices, normals, bodies = (drawn(scenario, key, seed)[:, :2] for key in keys)
    assert len(bodies) == 32 + 10
    assert bodies[:32] == approx(devices + 0.3 * normals / np.linalg.norm(normals, axis=1)[:, None])
    assert bodies.min() >= 0.15 and bodies.max() <= 9.85
    assert pdist(bodies).min() >= 0.3 and cdist(bodies, devices).min() >= 0.15


def test_bodies_only_take_light_away_and_move_nobody():
    empty = generate(OFFICE.replace(user_bodies=False, bystanders_per_m2=0, users=40))
    full = generate(OFFICE)
    assert np.array_equal(full.layout.users_m, empty.layout.users_m[:32])
    assert np.array_equal(full.tiers["wifi"].gain, empty.tiers["wifi"].gain[:, :32])
    shaded, clear = full.tiers["vlc"].gain, empty.tiers["vlc"].gain[:, :32]
    assert ((shaded == clear) | (shaded == 0)).all() and (shaded < clear).any()


def wifi_at(distance_m, users=1, **keys):
    places = {"wifi_positions_m": [[0, 0, 1]], "user_positions_m": [[distance_m, 0, 1]] * users}
    hall = ROOM.replace(size_m=[60, 5, 3], lamps=0, body_positions_m=[], **places, **keys)
    return generate(hall).tiers["wifi"].gain[0]


@pytest.mark.parametrize(("distance_m", "loss_db"), [(1, 40.052), (5, 54.031), (50, 89.031)])
def test_wifi_loses_20_db_a_decade_up_to_the_breakpoint_and_35_after(distance_m, loss_db):
    calm = {"wifi_near_shadowing_db": 0, "wifi_far_shadowing_db": 0, "wifi_fading": False}
    assert -10 * np.log10(wifi_at(distance_m, **calm)) == approx(loss_db, abs=1e-3)


@pytest.mark.parametrize(("distance_m", "spread_db", "rice"), [(4, 3, 1), (6, 5, 0)])
def test_wifi_shadowing_and_fading_change_at_the_breakpoint(distance_m, spread_db, rice):
    shadowed = wifi_at(distance_m, 2000, wifi_fading=False)
    assert (10 * np.log10(shadowed[:, 0])).std() == approx(spread_db, rel=0.05)
    amplitude = np.sqrt(wifi_at(distance_m, 2000) / shadowed).ravel()
    law = stats.rice((2 * rice) ** 0.5, scale=(2 * rice + 2) ** -0.5)
    assert stats.kstest(amplitude, law.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("scenario", "tiers"), [(Scenario(), "macro pico vlc"), (ROOM, "wifi vlc")]
)
def test_every_tier_takes_the_power_model_and_users_take_weights(scenario, tiers):
    for name in tiers.split():
        keys = {f"{name}_amplifier_slope": 4.7, f"{name}_sleep_power_w": "500 mW"}
        instance = generate(scenario.replace(users=2, user_weight="1, 3", **keys))
        assert instance.user_weight.tolist() == [1, 3]
        for tier in instance.tiers.values():
            own = tier.name == name
            assert (tier.amplifier_slope == (4.7 if own else 1)).all()
            assert (tier.sleep_power_w == (0.5 if own else tier.circuit_power_w)).all()


HALF = {"x0": 0.5, "x1": 0.5, "y0": 0.5, "y1": 0.5, "floor": 0.2, "ceiling": 0.7}
TWO = ((1, 1, 3), (4, 4, 2.5))


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        *(
            ("size_m", text, (6, 4, 3))
            for text in (
                "[6,4,3]",
                "6 4 3",
                "6x4x3",
                "6 × 4 × 3 m",
                "[600; 400; 300] cm",
                "(6, 4, 3)",
            )
        ),
        ("size_m", "6 m, 400 cm, 3e0 m", (6, 4, 3)),
        ("size_m", [6, "400 cm", 3], (6, 4, 3)),
        ("lamp_positions_m", "[[1, 1, 3], [4, 4, 2.5]]", TWO),
        ("lamp_positions_m", "[1 1 3; 4 4 2.5]", TWO),
        ("lamp_positions_m", np.array(TWO), TWO),
        ("lamp_positions_m", [1, 1, 3], TWO[:1]),
        ("lamp_normals", "0 0 −1", ((0, 0, -1),)),
        ("body_positions_m", "[]", ()),
        ("reflections", " All", "all"),
        ("reflections", "2", 2),
        ("reflectivity", "80 %", 0.8),
        ("reflectivity", "walls=0.5, floor=0.2, ceiling=70%", HALF),
        ("reflectivity", json.dumps(HALF), HALF),
        (
            "reflectivity",
            {"Walls": 0.5, "x1": 0.1, "floor": 0.2, "ceiling": 0.7},
            HALF | {"x1": 0.1},
        ),
        ("orientation", "Sitting", "sitting"),
    ],
)
def test_typed_values(key, typed, value):
    assert getattr(ROOM.replace(**{key: typed}), key) == value


@pytest.mark.parametrize(
    ("key", "typed", "cause"),
    [
        ("size_m", "5, 5", "three lengths"),
        ("size_m", "5,5 4 3", "both commas and spaces"),
        ("size_m", "5 m, 500, 300 cm", "mixes bare numbers and units"),
        ("size_m", [5, 5, math.nan], "not a finite number"),
        ("user_positions_m", [[-1, 1, 1]], "origin is a corner"),
        ("user_positions_m", [[1, 2], [1, 2], [1, 1]], "rows of x, y, z"),
        ("user_positions_m", [[1, 2, 1], [1, 2]], "differ in length"),
        ("user_positions_m", [], "empty"),
        ("user_positions_m", [[1.25, 1.25, 3]], "very place of lamp 0"),
        ("lamp_positions_m", " ", "has no value"),
        ("user_normals", [[0, 0, 1]] * 2, "there are 8 users"),
        ("lamp_normals", [[0, 0, 0]], "no direction"),
        ("reflections", "1.5", "or 'all'"),
        ("reflectivity", 80, "at most 1"),
        ("reflectivity", {"walls": 0.8}, "lacks floor, ceiling"),
        ("reflectivity", {"celing": 0.8}, "did you mean 'ceiling'"),
        ("orientation", "standing", "flat, sitting, walking"),
        ("device_height_m", 3, "below the ceiling"),
        ("min_rate_bps", [1, 2], "there are 8 users"),
        ("wifi_sleep_power_w", 5, "above wifi_circuit_power_w"),
        ("wifi_noise_psd", -174, "-174 dBm/Hz"),
        ("users", 5000, "user_bodies=false"),
    ],
)
def test_refused_values(key, typed, cause):
    with pytest.raises(InputError, match=f"^{key}.*{cause}"):
        generate(ROOM.replace(**{key: typed}))


@pytest.mark.slow
def test_extreme_values_give_an_instance_or_a_message():
    small = ROOM.replace(users=2, lamps=1, vlc_subchannels=1, reflections=1)
    for key in dict(small):
        for value in (-1e308, 0, 5e-324, 1e-30, 0.1, 89.999999, 1e7, 1e30, [1e-3] * 3, "", {}):
            with warnings.catch_warnings(action="error"):
                try:
                    generate(small.replace(**{key: value}))
                except InputError as error:
                    assert len(str(error)) < 250


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_a_stored_drop_keeps_the_room_that_gives_its_light(suffix, tmp_path):
    instance = generate(ROOM.replace(orientation="walking"), 3)
    save_instance(instance, tmp_path / f"drop{suffix}")
    (tmp_path / "again.json").write_text(load(tmp_path / f"drop{suffix}").layout.room)
    again = generate(load(tmp_path / "again.json"), 99)
    assert again.tiers["vlc"].gain == approx(instance.tiers["vlc"].gain, rel=1e-12, abs=0)


@pytest.mark.parametrize("network", ["paper", "room", "office", "tdma-room", "tdma-office"])
def test_the_manual_lists_every_key_with_its_default(network):
    headings = ["Keys of `paper`" if network == "paper" else "Keys of `room` and `office`"]
    headings += ["Rooms for load balancing"] * network.startswith("tdma")
    page = (Path(__file__).parents[2] / "docs" / "networks.md").read_text(encoding="utf-8")
    section = "".join(page.split(f"## {heading}\n")[1].split("\n## ")[0] for heading in headings)
    rows = re.findall(r"^\| `(\w+)` \| `([^`]+)`(?:; office `([^`]+)`)? \|", section, re.MULTILINE)
    listed = {key: (own if "office" in network and own else default) for key, default, own in rows}
    defaults = dict(Scenario(network=network))
    assert listed.keys() == defaults.keys()
    for key, value in Scenario(network=network, **listed):
        assert value == (
            approx(defaults[key], rel=1e-12, abs=0) if type(value) is float else defaults[key]
        )
