"""One drop of a room."""

import json
from typing import Any

import numpy as np

from rfvlc_opt.networks.keys import power_model
from rfvlc_opt.networks.room.keys import RoomKeys
from rfvlc_opt.networks.room.optics.channel import Optics
from rfvlc_opt.networks.room.placement import ceiling_grid, place_people
from rfvlc_opt.networks.room.wifi import wifi_gain
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import frozen

# Stored only where they are used, so that a seed keeps giving the same file.
_LATER_KEYS = ("lamp_grid", "wifi_extra_loss_db")


def draw_room(rng: np.random.Generator, keys: RoomKeys) -> Instance:
    for_people, for_wifi = rng.spawn(2)
    optics = (
        Optics(keys) if keys.lamps else None
    )  # first, so that a room too large is refused at once
    devices, bodies = place_people(keys, for_people)
    tiers, places = [], {}
    if keys.wifi_aps:
        places["wifi"] = ceiling_grid(keys.size_m, keys.wifi_aps, keys.wifi_positions_m)
        gain = wifi_gain(keys, places["wifi"], devices.positions, for_wifi)
        tiers.append(_tier("wifi", keys, gain=gain))
    if optics:
        places["vlc"] = optics.lamp_positions
        # No los_probability: the paper's ρ stands in for the bodies, which are here.
        gain = optics.gain(devices, bodies)
        tiers.append(_tier("vlc", keys, gain=gain, responsivity=keys.responsivity))
    drawn = {
        "user_positions_m": devices.positions.tolist(),
        "user_normals": devices.normals.tolist(),
        "body_positions_m": bodies.tolist(),
    }
    stored = {key: value for key, value in vars(keys).items() if value or key not in _LATER_KEYS}
    layout = Layout(
        frozen(devices.positions[:, :2]),
        {name: frozen(points[:, :2]) for name, points in places.items()},
        room=json.dumps({"network": "room", **stored, **drawn}),
    )
    return Instance(
        *tiers, min_rate_bps=keys.min_rate_bps, user_weight=keys.user_weight, layout=layout
    )


def _tier(name: str, keys: RoomKeys, **channel: Any) -> Tier:
    return Tier(
        name,
        bandwidth_hz=getattr(keys, f"{name}_bandwidth_hz"),
        noise_psd=getattr(keys, f"{name}_noise_psd"),
        **power_model(keys, name),
        **channel,
    )
