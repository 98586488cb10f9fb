"""One drop of a room, with its WiFi gains and its demands."""

import json
import math

import numpy as np

from rfvlc_opt.networks.keys import tier_keywords, user_keywords
from rfvlc_opt.networks.room.keys import DEMAND_DISTRIBUTIONS, RoomKeys
from rfvlc_opt.networks.room.optics.channel import Optics
from rfvlc_opt.networks.room.optics.rays import LIGHT_SPEED
from rfvlc_opt.networks.room.placement import ceiling_grid, place_people
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Floats, frozen

# Stored only where they are used, so that a seed keeps giving the same file.
_LATER_KEYS = (
    "lamp_grid",
    "wifi_extra_loss_db",
    "demand_bps",
    *DEMAND_DISTRIBUTIONS["exponential"],
    "frequency_reuse",
    "lamp_bands",
    "vlc_airtime",
    "wifi_airtime",
)
_FAR_SLOPE_DB = 35.0  # for each tenfold distance past the breakpoint
_NEAR_RICE_FACTOR = 1.0  # direct over scattered power; past the breakpoint there is no direct path


def draw_room(rng: np.random.Generator, keys: RoomKeys) -> Instance:
    for_people, for_wifi, for_demands = rng.spawn(3)
    # First, so that a room too large is refused at once.
    optics = Optics(keys) if keys.lamps else None
    devices, bodies = place_people(keys, for_people)
    tiers, places = [], {}
    if keys.wifi_aps:
        places["wifi"] = ceiling_grid(keys.size_m, keys.wifi_aps, keys.wifi_positions_m)
        gain = _wifi_gain(keys, places["wifi"], devices.positions, for_wifi)
        tiers.append(Tier("wifi", gain=gain, **tier_keywords("wifi", vars(keys))))
    if optics:
        places["vlc"] = optics.lamp_positions
        # No los_probability: the paper's ρ stands in for the bodies, which are here.
        gain = optics.gain(devices, bodies)
        tiers.append(Tier("vlc", gain=gain, **tier_keywords("vlc", vars(keys))))
    drawn = {
        "user_positions_m": devices.positions.tolist(),
        "user_normals": devices.normals.tolist(),
        "body_positions_m": bodies.tolist(),
    }
    unused = [key for key in _LATER_KEYS if getattr(keys, key) == getattr(RoomKeys, key)]
    stored = {key: value for key, value in vars(keys).items() if key not in unused}
    layout = Layout(
        frozen(devices.positions[:, :2]),
        {name: frozen(points[:, :2]) for name, points in places.items()},
        room=json.dumps({"network": "room", **stored, **drawn}),
    )
    per_user = user_keywords(vars(keys))
    if keys.demand_bps in DEMAND_DISTRIBUTIONS:
        per_user["demand_bps"] = _drawn_demands(keys, for_demands)
    return Instance(*tiers, layout=layout, **per_user)


def _drawn_demands(keys: RoomKeys, rng: np.random.Generator) -> Floats:
    least, most = keys.demand_min_bps, keys.demand_max_bps
    if keys.demand_bps == "uniform":
        return rng.uniform(least, most, keys.users)
    return rng.exponential(keys.demand_mean_bps, keys.users).clip(least, most)


def _wifi_path_loss_db(distance_m: Floats, carrier_hz: float, breakpoint_m: float) -> Floats:
    """The TGn model of IEEE 802.11: free space up to the breakpoint, then a steeper slope."""
    wavelength_m = LIGHT_SPEED / carrier_hz
    in_free_space = np.maximum(np.minimum(distance_m, breakpoint_m), wavelength_m)
    beyond = np.maximum(distance_m / breakpoint_m, 1)
    free_space_db = 20 * np.log10(4 * math.pi * in_free_space / wavelength_m)
    return free_space_db + _FAR_SLOPE_DB * np.log10(beyond)


def _wifi_gain(keys: RoomKeys, aps: Floats, devices: Floats, rng: np.random.Generator) -> Floats:
    """[ap, user, subchannel]. Draws run user by user, so that a further user changes no other."""
    for_shadowing, for_fading = rng.spawn(2)
    distance = np.linalg.norm(devices[:, None] - aps, axis=2)
    near = distance <= keys.wifi_breakpoint_m
    spread_db = np.where(near, keys.wifi_near_shadowing_db, keys.wifi_far_shadowing_db)
    loss_db = _wifi_path_loss_db(distance, keys.wifi_carrier_hz, keys.wifi_breakpoint_m)
    loss_db += keys.wifi_extra_loss_db + spread_db * for_shadowing.standard_normal(distance.shape)
    fading = np.ones((*distance.shape, keys.wifi_subchannels))
    if keys.wifi_fading:
        rice = np.where(near, _NEAR_RICE_FACTOR, 0.0)[:, :, None]
        scattered = for_fading.standard_normal((*fading.shape, 2)) / math.sqrt(2)
        fading = ((np.sqrt(rice) + scattered[..., 0]) ** 2 + scattered[..., 1] ** 2) / (rice + 1)
    return (10 ** (-loss_db[:, :, None] / 10) * fading).transpose(1, 0, 2)
