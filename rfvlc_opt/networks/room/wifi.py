"""The WiFi gains of a room: path loss, shadowing and fading."""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_opt.networks.room.keys import RoomKeys
from rfvlc_opt.networks.room.optics.rays import LIGHT_SPEED
from rfvlc_opt.support.arrays import Floats

_FAR_SLOPE_DB = 35.0  # for each tenfold distance past the breakpoint
_NEAR_RICE_FACTOR = 1.0  # direct over scattered power; past the breakpoint there is no direct path


class WifiDraws(NamedTuple):
    """Standard normal numbers. They run user by user, so that a further user changes no other."""

    shadowing: Floats  # [user, ap]
    scattered: Floats  # [user, ap, subchannel, real and imaginary]


def draw_wifi(keys: RoomKeys, rng: np.random.Generator) -> WifiDraws:
    for_shadowing, for_fading = rng.spawn(2)
    shape = keys.users, keys.wifi_aps
    scattered = for_fading.standard_normal((*shape, keys.wifi_subchannels, 2))
    return WifiDraws(for_shadowing.standard_normal(shape), scattered)


def after_moving(
    keys: RoomKeys, draws: WifiDraws, moved_m: Floats, rng: np.random.Generator
) -> WifiDraws:
    """The correlation of each draw falls exponentially with the way `moved_m` [user]."""

    def mixed(old: Floats, new: Floats, decorrelation_m: float) -> Floats:
        kept = np.exp(-moved_m / decorrelation_m).reshape(-1, *[1] * (old.ndim - 1))
        return kept * old + np.sqrt(1 - kept**2) * new

    fresh, half_wavelength_m = draw_wifi(keys, rng), LIGHT_SPEED / keys.wifi_carrier_hz / 2
    return WifiDraws(
        mixed(draws.shadowing, fresh.shadowing, keys.wifi_decorrelation_m),
        mixed(draws.scattered, fresh.scattered, half_wavelength_m),
    )


def wifi_gain(keys: RoomKeys, aps: Floats, devices: Floats, draws: WifiDraws) -> Floats:
    """[ap, user, subchannel]."""
    distance = np.linalg.norm(devices[:, None] - aps, axis=2)
    near = distance <= keys.wifi_breakpoint_m
    spread_db = np.where(near, keys.wifi_near_shadowing_db, keys.wifi_far_shadowing_db)
    loss_db = _path_loss_db(distance, keys.wifi_carrier_hz, keys.wifi_breakpoint_m)
    loss_db += keys.wifi_extra_loss_db + spread_db * draws.shadowing
    fading = np.ones((*distance.shape, keys.wifi_subchannels))
    if keys.wifi_fading:
        rice = np.where(near, _NEAR_RICE_FACTOR, 0.0)[:, :, None]
        scattered = draws.scattered / math.sqrt(2)
        fading = ((np.sqrt(rice) + scattered[..., 0]) ** 2 + scattered[..., 1] ** 2) / (rice + 1)
    return (10 ** (-loss_db[:, :, None] / 10) * fading).transpose(1, 0, 2)


def _path_loss_db(distance_m: Floats, carrier_hz: float, breakpoint_m: float) -> Floats:
    """The TGn model of IEEE 802.11: free space up to the breakpoint, then a steeper slope."""
    wavelength_m = LIGHT_SPEED / carrier_hz
    in_free_space = np.maximum(np.minimum(distance_m, breakpoint_m), wavelength_m)
    beyond = np.maximum(distance_m / breakpoint_m, 1)
    free_space_db = 20 * np.log10(4 * math.pi * in_free_space / wavelength_m)
    return free_space_db + _FAR_SLOPE_DB * np.log10(beyond)
