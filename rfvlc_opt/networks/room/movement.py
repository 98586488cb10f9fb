"""How the users of a room walk, turn and tilt their devices from one step to the next."""

import math
from collections.abc import Iterator

import numpy as np

from rfvlc_opt.networks.room.keys import RoomKeys
from rfvlc_opt.networks.room.placement import (
    MEAN_TILT_DEG,
    Devices,
    People,
    draw_tilts,
    tilted_normals,
)
from rfvlc_opt.support.arrays import Floats

_COHERENT = 0.05  # the correlation of a tilt after one coherence time


def moving_people(keys: RoomKeys, start: People, rng: np.random.Generator) -> Iterator[People]:
    """The people in each step after the first. A further step or user changes no other."""
    for_walks, for_tilts = rng.spawn(2)
    people, paths = start, _paths(keys, start.devices.positions, for_walks)
    tilt = np.arccos(start.devices.normals[:, 2].clip(-1, 1))
    for positions in paths[1:]:
        normals, towards_user = people.devices.normals, people.towards_user.copy()
        if keys.user_normals is None:  # a user walks behind its device, whose screen faces it
            back = (people.devices.positions - positions)[:, :2]
            way = np.linalg.norm(back, axis=1)
            towards_user[way > 0] = back[way > 0] / way[way > 0, None]
            tilt = _drifted(keys, tilt, for_tilts.spawn(1)[0])
            normals = tilted_normals(tilt, towards_user)
        bodies = people.bodies.copy()
        if keys.user_bodies and keys.body_positions_m is None:
            bodies[: keys.users] = positions[:, :2] + keys.body_distance_m * towards_user
        people = People(Devices(positions, normals), bodies, towards_user)
        yield people


def _paths(keys: RoomKeys, start: Floats, rng: np.random.Generator) -> Floats:
    """[step, user, 3]"""
    if keys.user_paths_m is not None:
        return np.array(keys.user_paths_m)
    times = keys.period_s * np.arange(keys.steps, dtype=np.float64)
    paths = np.tile(start, (keys.steps, 1, 1))
    for user, own in enumerate(rng.spawn(keys.users) if keys.speed_mps else ()):
        paths[:, user, :2] = _random_waypoints(keys, start[user, :2], times, own)
    return paths


def _random_waypoints(
    keys: RoomKeys, start: Floats, times: Floats, rng: np.random.Generator
) -> Floats:
    """[time, 2]: straight to a uniform point at a uniform speed, then a pause, and so on."""
    corners, reached = [start], [0.0]
    while reached[-1] < times[-1]:
        x, y, pace, rest = rng.random(4)
        goal = np.array([x, y]) * keys.size_m[:2]
        arrival = reached[-1] + math.dist(goal, corners[-1]) / (2 * keys.speed_mps * (1 - pace))
        corners += [goal, goal]
        reached += [arrival, arrival + 2 * keys.pause_s * rest]
    return np.column_stack([np.interp(times, reached, along) for along in np.array(corners).T])


def _drifted(keys: RoomKeys, tilt: Floats, rng: np.random.Generator) -> Floats:
    """One step of a first-order autoregression, which keeps the tilts' mean and spread."""
    kept = _COHERENT ** (keys.period_s / keys.tilt_coherence_s)
    mean = math.radians(MEAN_TILT_DEG[keys.orientation])
    fresh = draw_tilts(keys.orientation, keys.users, rng)
    drifted = mean + kept * (tilt - mean) + math.sqrt(1 - kept**2) * (fresh - mean)
    return drifted.clip(0, math.pi / 2)
