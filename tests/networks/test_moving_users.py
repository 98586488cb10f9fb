"""Traces of the rooms."""

import logging

import numpy as np
import pytest
from pytest import approx

from rfvlc_opt import InputError, Scenario, generate
from rfvlc_opt.networks.room.keys import RoomKeys
from rfvlc_opt.networks.room.movement import moving_people
from rfvlc_opt.networks.room.placement import place_people
from rfvlc_opt.networks.room.wifi import after_moving, draw_wifi

ROOM = Scenario("tdma-room", users=4, user_bodies=True, bystanders_per_m2=0.1)


def people_of(seed=0, **keys):
    keys, rng = RoomKeys(**keys), np.random.default_rng(seed)
    start = place_people(keys, rng)
    return [start, *moving_people(keys, start, rng)]


@pytest.mark.parametrize("orientation", ["flat", "walking"])
def test_a_trace_starts_with_the_drop_of_its_seed_and_grows_at_its_end(orientation):
    room = ROOM.replace(orientation=orientation)
    drop, short, long = (generate(room.replace(steps=steps), 3) for steps in (1, 3, 5))
    assert not drop.is_trace and drop.tiers["vlc"].has_gains
    assert np.array_equal(short.capacity_bps[0], drop.capacity_bps)
    assert np.array_equal(short.capacity_bps, long.capacity_bps[:3])
    assert np.array_equal(short.demand_bps, drop.demand_bps)
    assert (short.airtime == drop.airtime).all() and short.circuit_power_w == drop.circuit_power_w


def test_nothing_changes_for_users_who_stand_still():
    capacity = generate(ROOM.replace(steps=3, speed_mps=0)).capacity_bps
    assert (capacity == capacity[0]).all()


def test_each_step_has_the_light_of_a_drop_with_the_people_of_that_step():
    paths = np.array([[[1, 1], [4, 4]], [[2, 1], [4, 3]]])
    room = ROOM.replace(users=2, bystanders_per_m2=0)
    trace = generate(room.replace(user_paths_m=paths))
    devices, behind = [[2, 1, 1], [4, 3, 1]], [[1.7, 1], [4, 3.3]]
    drop = generate(room.replace(user_positions_m=devices, body_positions_m=behind))
    assert trace.capacity_bps[1, 1:] == approx(drop.capacity_bps[1:])
    assert (drop.capacity_bps[1:] == 0).any() and np.array_equal(trace.layout.paths_m, paths)


def test_users_walk_within_the_room_at_uniform_speeds():
    people = people_of(users=2000, steps=3, period_s=0.01, speed_mps=2, user_bodies=False)
    paths = np.array([one.devices.positions for one in people])
    speed = np.linalg.norm(paths[1] - paths[0], axis=1) / 0.01
    assert np.percentile(speed, [0, 25, 50, 100]) == approx([0, 1, 2, 4], abs=0.15)
    far = np.array([one.devices.positions for one in people_of(steps=200, speed_mps=3)])
    assert far[..., :2].min() >= 0 and far[..., :2].max() <= 5 and (far[..., 2] == 1).all()
    assert np.ptp(far[..., 0], axis=0).min() > 3


def test_users_rest_at_their_waypoints_only_if_there_are_pauses():
    def share_at_rest(pause_s):
        people = people_of(steps=200, pause_s=pause_s)
        paths = np.array([one.devices.positions for one in people])
        return (np.diff(paths, axis=0) == 0).all(axis=2).mean()

    assert share_at_rest(0) == 0 and 0.4 < share_at_rest(10) < 0.9


def test_bodies_follow_their_devices_and_bystanders_stay():
    before, after = people_of(steps=2, orientation="walking")
    way = (after.devices.positions - before.devices.positions)[:, :2]
    heading = way / np.linalg.norm(way, axis=1)[:, None]
    assert after.bodies[:8] == approx(after.devices.positions[:, :2] - 0.3 * heading)
    assert len(after.bodies) > 8 and np.array_equal(after.bodies[8:], before.bodies[8:])
    assert ((after.devices.normals[:, :2] * heading).sum(axis=1) < 0).all()


def test_a_tilt_keeps_its_mean_and_spread_and_forgets_within_the_coherence_time():
    keys = {"users": 3000, "user_bodies": False, "speed_mps": 0, "period_s": 0.013}
    people = people_of(steps=11, orientation="walking", **keys)
    tilt = np.degrees(np.arccos([one.devices.normals[:, 2] for one in people]))
    assert (tilt[-1].mean(), tilt[-1].std()) == approx((29.67, 7.78), abs=0.4)
    assert np.corrcoef(tilt)[0, [1, 10]] == approx([0.05**0.1, 0.05], abs=0.04)


def test_wifi_shadowing_outlasts_a_metre_and_fading_does_not():
    keys, rng = RoomKeys(users=3000), np.random.default_rng(0)
    before = draw_wifi(keys, rng)
    after = after_moving(keys, before, np.ones(3000), rng)
    pairs = zip(before, after, strict=True)
    correlations = [np.corrcoef(old.ravel(), new.ravel())[0, 1] for old, new in pairs]
    assert correlations == approx([np.exp(-1 / 5), 0], abs=0.03)
    assert after.shadowing.std() == approx(1, abs=0.05)


def test_an_overhead_time_gives_its_factor():
    overheads = {"handover_overhead_within_s": "200 ms", "handover_overhead_between_s": 0.5}
    trace = generate(ROOM.replace(steps=2, **overheads))
    assert (trace.handover_factor_within, trace.handover_factor_between) == (0.6, 0)
    assert ROOM.replace(steps=2, speed_mps="3.6 km/h").speed_mps == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"steps": 10_001}, "steps: 10,001 is past the limit"),
        ({"steps": 10_000, "users": 201}, "steps × APs × users: 10,050,000 is past"),
        ({"steps": 9000, "period_s": "1000 s"}, "speed_mps: users would pass about"),
        ({"steps": 2, "handover_overhead_within_s": 200}, 'longer than period_s.*"200 ms"'),
        ({"steps": 2, "handover_overhead_within_s": 0.1, "handover_factor_within": 0.5}, "beside"),
        ({"user_paths_m": [[[1, 1]], [[6, 1]]]}, r"user_paths_m\[1\]\[0\]: x = 6 m is outside"),
        ({"user_paths_m": [[1, 1], [2, 1]]}, r"has shape \(2, 2\); expected \[step\]\[user\]"),
        ({"user_paths_m": [[[1, np.nan]]]}, "no finite number"),
        ({"user_paths_m": [[[1, 1]]], "user_positions_m": [[1, 1, 1]]}, "cannot be set beside"),
    ],
)
def test_a_bad_trace_is_refused_before_anything_is_drawn(keys, message):
    with pytest.raises(InputError, match=message):
        ROOM.replace(**keys)


def test_slips_get_a_warning(caplog):
    by_user = np.linspace([[0.5, 1], [4, 4]], [[0.7, 1], [4, 3.8]], 7).transpose(1, 0, 2)
    with caplog.at_level(logging.WARNING):
        Scenario("room", pause_s=3.5)
        Scenario("room", steps=2, period_s=499)
        Scenario("room", user_paths_m=by_user)
    for sign in ("pause_s: is not used unless steps", '"499 ms"', "read as 2 steps of 7 users"):
        assert sign in caplog.text
