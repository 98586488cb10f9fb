"""Channel values against figures computed by others, and the statistics of drawn networks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from rfvlc_opt import InputError, Scenario, generate
from rfvlc_opt.networks.paper import lambertian_gain, path_loss_db

NO_CHANCE = {"shadowing_db": 0, "rayleigh_fading": False, "penetration_db_per_m": 0}


def distances(instance, tier):
    return np.linalg.norm(instance.layout.aps_m[tier][:, None] - instance.layout.users_m, axis=2)


@pytest.mark.parametrize(
    ("horizontal_m", "gain"),
    [(0, 1.754624110274241e-05), (2.5, 3.1716050427038362e-06), (5.9, 2.4111781997037636e-07)],
)
def test_lambertian_gain_agrees_with_vlcsim(horizontal_m, gain):
    """The values were computed with vlcsim 0.8.1 for the paper's parameters."""
    assert lambertian_gain(np.array(horizontal_m), Scenario()) == approx(gain, rel=1e-12, abs=0)


def test_no_light_outside_the_field_of_view():
    assert lambertian_gain(np.array(5.92), Scenario()) == 0


def test_komines_room_agrees_with_vlcsim():
    """Four 72 W lamps. Its semi-angle gives an order other than 1, unlike the paper's."""
    room = Scenario(lamp_height_m=1.65, semi_angle_deg=70, field_of_view_deg=60)
    x, y = np.meshgrid(*[np.linspace(-2.5, 2.5, 30)] * 2)
    lamps = [(a, b) for a in (-1.25, 1.25) for b in (-1.25, 1.25)]
    dbm = 10 * np.log10(sum(72e3 * lambertian_gain(np.hypot(x - a, y - b), room) for a, b in lamps))
    assert (dbm.min(), dbm.max(), dbm.mean()) == approx((-2.874987, 4.100204, 2.037030), abs=1e-6)


@pytest.mark.parametrize(("km", "loss_db"), [(0.005, 41.58127216), (1.1233935211892188, 130)])
def test_macro_path_loss_agrees_with_pyphysim(km, loss_db):
    """The values are those of pyphysim's tests of PathLoss3GPP1."""
    paper = Scenario()
    loss = path_loss_db(
        np.array(1000 * km), paper.macro_path_loss_db, paper.macro_path_loss_slope_db
    )
    assert loss == approx(loss_db, abs=1e-7)


@pytest.mark.parametrize(
    ("tier", "at_1_km", "slope", "wall", "nearest"),
    [("macro", 128.1, 37.6, 20, 35), ("pico", 140.7, 36.7, 23, 10)],
)
def test_drawn_rf_gains_follow_the_equations(tier, at_1_km, slope, wall, nearest):
    instance = generate(Scenario(macro_radius_m=80, subchannels=1, **NO_CHANCE))
    distance = distances(instance, tier)
    assert distance.min() < nearest
    loss = at_1_km + slope * np.log10(np.maximum(distance, nearest) / 1000)
    loss[:, :50] += wall
    assert -10 * np.log10(instance.tiers[tier].gain[:, :, 0]) == approx(loss)


def test_random_losses_have_their_distributions():
    def extra_db(**settings):
        base = {"users": 4000, "picos": 0, "rooms": 1, "subchannels": 2, **NO_CHANCE}
        steady, varied = (generate(Scenario(**s)) for s in (base, {**base, **settings}))
        return 10 * np.log10(steady.tiers["macro"].gain / varied.tiers["macro"].gain)[0]

    shadowing = extra_db(shadowing_db=10)
    assert (shadowing.mean(), shadowing.std()) == approx((0, 10), abs=0.5)
    assert shadowing[:, 0] == approx(shadowing[:, 1])
    fading = 10 ** (-extra_db(rayleigh_fading=True) / 10)
    assert (fading.mean(), fading.std(), np.median(fading)) == approx((1, 1, np.log(2)), abs=0.05)
    assert abs(np.corrcoef(fading.T)[0, 1]) < 0.05
    depth = extra_db(penetration_db_per_m=0.5)
    assert (depth[:2000].mean(), depth.max()) == approx((6.25, 12.5), abs=0.25)
    assert not depth[2000:].any()


def test_outdoor_users_are_uniform_over_the_area():
    radius = distances(generate(Scenario(users=4000, picos=0, rooms=0, subchannels=1)), "macro")
    assert radius.max() <= 500
    assert np.mean(radius < 250) == approx(0.25, abs=0.02)


@given(st.integers(0, 10**6))
def test_light_stays_in_its_room(seed):
    scenario = Scenario(users=20, rooms=6, subchannels=3, macro_radius_m=20, pico_radius_m=15)
    instance = generate(scenario, seed)
    vlc, centres = instance.tiers["vlc"], instance.layout.aps_m["vlc"].reshape(6, 2, 2).mean(axis=1)
    assert np.all(np.abs(centres[:, None] - centres).max(axis=2) + 5 * np.eye(6) >= 5 - 1e-9)
    inside = np.abs(centres[:, None] - instance.layout.users_m).max(axis=2) <= 2.5
    inside[:, 10:] = False
    assert inside.sum() == 10
    assert np.array_equal(vlc.reaches, inside.repeat(2, axis=0))
    los = vlc.los_probability[vlc.reaches]
    assert 0.5 <= los.min() < los.max() <= 1
    clear = lambertian_gain(distances(instance, "vlc")[vlc.reaches], scenario)
    assert vlc.gain[vlc.reaches] == approx(los * clear[:, None], abs=0)
    assert np.array_equal(instance.tiers["pico"].in_range, distances(instance, "pico") <= 15)


def test_a_seed_fixes_the_draw_and_parts_are_independent():
    def macro_gain(seed, **settings):
        return generate(Scenario(users=8, **settings), seed).tiers["macro"].gain

    assert np.array_equal(macro_gain(3), macro_gain(3, picos=7, min_rate_bps=1))
    assert not np.array_equal(macro_gain(3), macro_gain(4))
    assert np.array_equal(macro_gain(3) ** 2, macro_gain(3, square_rf_gains=True))


def test_rooms_that_cannot_fit_are_refused():
    with pytest.raises(InputError, match="rooms: only"):
        generate(Scenario(rooms=30, macro_radius_m=10))
