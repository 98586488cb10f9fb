"""The light in a room, against closed forms, physical laws and a tracer with no mesh."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from ray_tracer import LIGHT_SPEED, Link, trace
from rfvlc_opt import InputError, Scenario, generate
from rfvlc_opt.networks.room.keys import SURFACES
from rfvlc_opt.networks.room.optics import diffuse
from rfvlc_opt.networks.room.optics.mesh import CELLS_IN_PATCH, Mesh

# One subchannel of 1 Hz gives the gain at DC.
BARE = Scenario(
    network="room",
    concentrator=False,
    detector_area_m2=1,
    led_cutoff_hz=None,
    wifi_aps=0,
    body_positions_m=[],
    vlc_subchannels=1,
    vlc_bandwidth_hz=1,
    reflections=0,
)
UNEVEN = [[0.56, 0.3], [0.7, 0.12], [0.25, 0.69]]
LINKS = {
    "flat": Link((5, 5, 3), [[0.8, 0.8], [0.8, 0.8], [0.3, 0.8]], (1.25, 1.25, 3), (3, 2, 1)),
    "tilted": Link(
        (6, 4, 2.5), UNEVEN, (4, 1, 2.4), (2, 3, 0.8), (0.4, 0.2, -1), (0.5, -0.2, 1), 3, 60
    ),
    "uplight": Link((5, 4, 3), UNEVEN, (2, 2, 1.5), (4, 1, 0.8), (0, 0, 1)),
    "bodies": Link((4, 4, 3), UNEVEN, (1, 2, 3), (2.5, 2, 1), bodies=[[2.2, 2], [3, 2.5]]),
}


def gain(link, **keys):
    """[subchannel]."""
    scenario = BARE.replace(
        size_m=link.size,
        reflectivity=dict(zip(SURFACES, np.ravel(link.reflectivity), strict=True)),
        lamp_positions_m=[link.lamp],
        lamp_normals=[link.lamp_normal],
        user_positions_m=[link.detector],
        user_normals=[link.detector_normal],
        semi_angle_deg=math.degrees(math.acos(0.5 ** (1 / link.order))),
        field_of_view_deg=link.field_of_view_deg,
        body_positions_m=link.bodies,
    )
    return generate(scenario.replace(**keys)).tiers["vlc"].gain[0, 0]


def test_the_direct_path_is_the_papers_where_both_face_each_other():
    """The value is vlcsim 0.8.1's, for a lamp 2.15 m above and 2.5 m aside."""
    link = Link((5, 5, 3), UNEVEN, (1, 1, 3), (3.5, 1, 0.85), field_of_view_deg=70)
    assert gain(link, concentrator=True, detector_area_m2="1 cm2") == approx(3.17160504e-06)
    assert gain(link, field_of_view_deg=49) == 0


def test_tilts_enter_as_cosines():
    link = Link((5, 5, 3), UNEVEN, (2, 2, 3), (2, 2, 1), (1, 0, -1), (0, 3**0.5, 1), order=2)
    assert gain(link) == approx(3 / (2 * math.pi * 2**2) * 0.5 * 0.5)


@pytest.mark.parametrize(
    ("body", "keys", "blocked"),
    [
        ((3.5, 2), {}, True),
        ((3.5, 2.14), {}, True),
        ((3.5, 2.16), {}, False),
        ((3.5, 2.16), {"body_radius_m": 0.2}, True),
        ((4.3, 2), {}, False),  # behind the device
        ((3.11, 2), {}, True),  # the ray, at 45°, is at head height 0.75 m from the device
        ((3.09, 2), {}, False),
        ((3.09, 2), {"body_height_m": 1.8}, True),
        ((4.1, 2), {}, True),  # the device is inside
    ],
)
def test_a_body_stops_the_ray_that_meets_it(body, keys, blocked):
    link = Link((5, 5, 3), UNEVEN, (2, 2, 3), (4, 2, 1), bodies=[body])
    assert gain(link, **keys) == approx(0 if blocked else 0.5 / (8 * math.pi))


def test_the_led_rolls_off_at_each_subchannels_centre():
    link, band = LINKS["flat"], {"vlc_subchannels": 3, "vlc_bandwidth_hz": "20 MHz"}
    ratio = gain(link, **band, led_cutoff_hz="30 MHz") / gain(link)
    assert ratio == approx([3 / 10**0.5, 1 / 2**0.5, 3 / 34**0.5])


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS)
def test_reflections_agree_with_a_ray_tracer_at_dc_and_above(name):
    link, frequencies = LINKS[name], np.array([0, 5e6, 15e6, 25e6, 35e6, 45e6])
    traced = trace(link, frequencies, 60_000)
    delay_s = math.dist(link.lamp, link.detector) / LIGHT_SPEED
    direct = gain(link) * np.exp(-2j * math.pi * frequencies * delay_s)
    assert (direct[0] == 0) == (name in ("uplight", "bodies"))
    for reflections in (1, 2, 3, "all"):
        reflected = traced[: None if reflections == "all" else reflections].sum(axis=0)
        above = gain(link, reflections=reflections, vlc_subchannels=5, vlc_bandwidth_hz=10e6)
        ours = [*gain(link, reflections=reflections), *above]
        # Within 3% of the reflected light, of which the tracer's own noise is about 1%.
        assert ours == approx(abs(direct + reflected), abs=0.03 * reflected[0].real)
    assert abs(reflected[-1]) < 0.8 * reflected[0].real, "the case must fade within the band"


def test_barrys_room_a():
    """Public implementations give 2.42e-6 to 2.45e-6 for the direct path and three bounces."""
    link = Link(
        (5, 5, 3), LINKS["flat"].reflectivity, (2.5, 2.5, 3), (0.5, 1, 0), field_of_view_deg=85
    )
    assert gain(link, reflections=3, detector_area_m2=1e-4) == approx(2.435e-6, rel=0.015)


def test_many_bounces_approach_all():
    link, band = LINKS["tilted"], {"vlc_subchannels": 2, "vlc_bandwidth_hz": 10e6}
    assert gain(link, reflections=40, **band) == approx(gain(link, reflections="all", **band), 1e-6)


@pytest.mark.parametrize("reflections", [0, 1, "all"])
def test_lamp_and_detector_can_change_places(reflections):
    """Reciprocity: a lamp of order 1 and a bare detector that sees a hemisphere are alike."""
    ends = [(1, 1, 2.6), (3.2, 2.5, 0.9)], [(0.5, 0.2, -1), (-0.3, 0.4, 1)]
    band = {"reflections": reflections, "vlc_subchannels": 3, "vlc_bandwidth_hz": 10e6}
    there, back = (
        gain(Link((5, 4, 3), UNEVEN, *ends[0][::way], *ends[1][::way], 1, 90), **band)
        for way in (1, -1)
    )
    assert there.min() > 0 and there == approx(back, rel=0.005 if reflections else 1e-12)


@given(st.tuples(*[st.floats(0.3, 3.5)] * 3))
def test_patches_pass_on_all_their_light_and_each_pair_equally(size):
    mesh = Mesh(size, 0.7)
    shares = mesh.form_factors()
    assert shares.sum(axis=0) == approx(1, abs=1e-9)
    assert np.allclose(shares * mesh.area_m2, (shares * mesh.area_m2).T, rtol=1e-12, atol=0)


def test_the_faces_of_a_cube_exchange_the_textbook_shares():
    mesh = Mesh((1, 1, 1), 1)
    from_floor = mesh.form_factors()[:, mesh.surface == 4].mean(axis=1)
    assert np.bincount(mesh.surface, from_floor) == approx([0.200044] * 4 + [0, 0.199825], abs=1e-6)


@pytest.mark.parametrize(
    ("position", "normal"), [((2, 1, 3), (0, 0, -1)), ((0, 0, 3), (0.6, 0, 0.8))]
)
def test_the_surfaces_absorb_what_the_lamp_sends(position, normal):
    shares = tuple(np.ravel(UNEVEN))
    room = diffuse.LitRoom((5, 4, 3), shares, "all", 0.5, (position,), (normal,), 4.0, (0.0,))
    mesh = Mesh(room.size_m, room.patch_m)
    leaving = diffuse.exitance(room).reshape(-1, CELLS_IN_PATCH).mean(axis=1) * mesh.area_m2
    reflectivity = np.array(shares)[mesh.surface]
    assert (leaving / reflectivity * (1 - reflectivity)).sum() == approx(1, rel=1e-5)


def test_a_room_is_prepared_once_even_in_a_sweep(monkeypatch):
    prepared, prepare = [], diffuse._prepare
    monkeypatch.setattr(diffuse, "_prepared", {})
    monkeypatch.setattr(diffuse, "_prepare", lambda room: prepared.append(room) or prepare(room))
    room = BARE.replace(reflections=1, lamps=1)
    points = [room, room.replace(users=3, orientation="walking"), room.replace(reflectivity=0.5)]
    gains = [generate(point, seed).tiers["vlc"].gain for seed in range(3) for point in points]
    assert len(prepared) == 2
    monkeypatch.setattr(diffuse, "MAX_TABLE_BYTES", 100_000)  # room for one table
    generate(room.replace(reflectivity=0.4))
    assert len(diffuse._prepared) == 1
    assert np.array_equal(generate(room).tiers["vlc"].gain, gains[0])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"size_m": [50, 30, 6]}, "^patch_m: .*size_m.*set patch_m=1.2,"),
        ({"size_m": [1e6, 1e6, 1e6], "patch_m": "1 mm", "bystanders_per_m2": 0}, "^patch_m: "),
        ({"vlc_subchannels": 512}, "^patch_m: .*512 subchannels"),
        ({"vlc_subchannels": 10_000}, "^vlc_subchannels: "),
        ({"lamps": 900}, "^lamps: .*reflections=0"),
        ({"reflectivity": 1}, "^reflectivity: "),
    ],
)
def test_a_room_past_the_method_is_refused_before_any_work(keys, cause, monkeypatch):
    monkeypatch.setattr(diffuse, "_prepare", None)
    with pytest.raises(InputError, match=cause):
        generate(Scenario(network="office", **keys))
