"""Draws one network from a scenario and a seed."""

import math
from numbers import Integral

import numpy as np

from rfvlc_opt.networks.channels import lambertian_gain, path_loss_db
from rfvlc_opt.networks.scenario import Scenario
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Floats, Ints, frozen
from rfvlc_opt.support.errors import InputError

OUTDOORS = -1
_PLACEMENT_TRIES = 1000


def generate(scenario: Scenario | None = None, seed: int = 0) -> Instance:
    """Draw an instance. The same scenario and seed always give the same one."""
    scenario = scenario or Scenario()
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed: {seed!r} is not a whole number from 0 up")
    # A stream for each part, so that changing one count leaves the other parts as they were.
    for_rooms, for_picos, for_users, *for_tiers = np.random.default_rng(seed).spawn(6)
    rooms = _place_rooms(scenario, for_rooms)
    users, room_of_user = _place_users(scenario, rooms, for_users)
    row = np.arange(scenario.lamps_per_room) - (scenario.lamps_per_room - 1) / 2
    offsets = np.column_stack([row * scenario.lamp_spacing_m, np.zeros_like(row)])
    places = {
        "macro": np.zeros((scenario.macros, 2)),
        "pico": _in_disc(scenario.macro_radius_m, scenario.picos, for_picos),
        "vlc": (rooms[:, None] + offsets).reshape(-1, 2),
    }
    tiers = []
    for (name, aps), rng in zip(places.items(), for_tiers, strict=True):
        if len(aps):
            distance = np.linalg.norm(aps[:, None] - users, axis=2)
            draw = _light_tier if name == "vlc" else _radio_tier
            tiers.append(draw(name, scenario, distance, room_of_user, rng))
    layout = Layout(frozen(users), {tier.name: frozen(places[tier.name]) for tier in tiers})
    return Instance(*tiers, min_rate_bps=scenario.min_rate_bps, layout=layout)


def _in_disc(radius: float, count: int, rng: np.random.Generator) -> Floats:
    area, turn = rng.random((count, 2)).T
    angle = 2 * math.pi * turn
    return radius * np.sqrt(area)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _place_rooms(scenario: Scenario, rng: np.random.Generator) -> Floats:
    """Centres of square rooms that lie inside the macrocell and do not overlap."""
    radius = scenario.macro_radius_m - scenario.room_side_m / math.sqrt(2)
    centres = np.empty((scenario.rooms, 2))
    for room in range(scenario.rooms):
        for _ in range(_PLACEMENT_TRIES if radius >= 0 else 0):
            centres[room] = _in_disc(radius, 1, rng)[0]
            if np.all(np.abs(centres[:room] - centres[room]).max(axis=1) >= scenario.room_side_m):
                break
        else:
            raise InputError(f"rooms: only {room} of {scenario.rooms} fit inside macro_radius_m")
    return centres


def _place_users(
    scenario: Scenario, rooms: Floats, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Positions, and the room of each user. Indoor users come first."""
    for_indoor, for_outdoor = rng.spawn(2)
    indoor = math.floor(scenario.users * scenario.indoor_fraction + 0.5) if len(rooms) else 0
    draws = for_indoor.random((indoor, 3))
    room = (draws[:, 0] * len(rooms)).astype(np.int64)
    inside = rooms[room] + (draws[:, 1:] - 0.5) * scenario.room_side_m
    outside = _in_disc(scenario.macro_radius_m, scenario.users - indoor, for_outdoor)
    return np.vstack([inside, outside]), np.concatenate([room, np.full(len(outside), OUTDOORS)])


def _radio_tier(
    name: str, scenario: Scenario, distance: Floats, room_of_user: Ints, rng: np.random.Generator
) -> Tier:
    def own(key: str) -> float:
        return getattr(scenario, f"{name}_{key}")

    subchannels = int(own("subchannels") or scenario.subchannels)
    apart = np.maximum(distance, own("min_distance_m"))
    depth = rng.random(apart.shape) * np.minimum(scenario.penetration_depth_m, apart)
    walls = own("penetration_db") + scenario.penetration_db_per_m * depth
    loss_db = (
        path_loss_db(apart, own("path_loss_db"), own("path_loss_slope_db"))
        + np.where(room_of_user == OUTDOORS, 0, walls)
        + scenario.shadowing_db * rng.standard_normal(apart.shape)
    )
    shape = (*apart.shape, subchannels)
    gain = rng.exponential(size=shape) if scenario.rayleigh_fading else np.ones(shape)
    gain *= 10 ** (-loss_db[:, :, None] / 10)
    return Tier(
        name,
        bandwidth_hz=scenario.rf_bandwidth_hz,
        noise_psd=scenario.rf_noise_psd,
        max_power_w=own("max_power_w"),
        circuit_power_w=own("circuit_power_w"),
        gain=gain**2 if scenario.square_rf_gains else gain,
        in_range=distance <= scenario.pico_radius_m if name == "pico" else None,
    )


def _light_tier(
    name: str, scenario: Scenario, distance: Floats, room_of_user: Ints, rng: np.random.Generator
) -> Tier:
    subchannels = scenario.vlc_subchannels or scenario.subchannels
    same_room = np.arange(len(distance))[:, None] // scenario.lamps_per_room == room_of_user
    bounds = scenario.los_probability_min, scenario.los_probability_max
    drawn = rng.uniform(*bounds, (same_room.sum(), subchannels))
    los, gain = (np.zeros((*distance.shape, subchannels)) for _ in range(2))
    los[same_room] = drawn
    gain[same_room] = drawn * lambertian_gain(distance[same_room], scenario)[:, None]
    return Tier(
        name,
        bandwidth_hz=scenario.vlc_bandwidth_hz,
        noise_psd=scenario.vlc_noise_psd,
        max_power_w=scenario.vlc_max_power_w,
        circuit_power_w=scenario.vlc_circuit_power_w,
        gain=gain,
        responsivity=scenario.responsivity,
        los_probability=los,
    )
