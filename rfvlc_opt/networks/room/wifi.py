"""Indoor radio gains, after the TGn channel models of IEEE 802.11."""

import math

import numpy as np

from rfvlc_opt.networks.room.keys import RoomKeys
from rfvlc_opt.networks.room.optics.rays import LIGHT_SPEED
from rfvlc_opt.support.arrays import Floats

_FAR_SLOPE_DB = 35.0  # for each tenfold distance past the breakpoint
_NEAR_RICE_FACTOR = 1.0  # direct over scattered power; past the breakpoint there is no direct path


def path_loss_db(distance_m: Floats, carrier_hz: float, breakpoint_m: float) -> Floats:
    """Free space up to the breakpoint, where that term stops growing; then the steeper slope."""
    wavelength_m = LIGHT_SPEED / carrier_hz
    in_free_space = np.maximum(np.minimum(distance_m, breakpoint_m), wavelength_m)
    beyond = np.maximum(distance_m / breakpoint_m, 1)
    return 20 * np.log10(4 * math.pi * in_free_space / wavelength_m) + _FAR_SLOPE_DB * np.log10(
        beyond
    )


def wifi_gain(keys: RoomKeys, aps: Floats, devices: Floats, rng: np.random.Generator) -> Floats:
    """[ap, user, subchannel]. Draws run user by user, so that a further user changes no other."""
    for_shadowing, for_fading = rng.spawn(2)
    distance = np.linalg.norm(devices[:, None] - aps, axis=2)
    near = distance <= keys.wifi_breakpoint_m
    spread_db = np.where(near, keys.wifi_near_shadowing_db, keys.wifi_far_shadowing_db)
    loss_db = path_loss_db(distance, keys.wifi_carrier_hz, keys.wifi_breakpoint_m)
    loss_db += keys.wifi_extra_loss_db + spread_db * for_shadowing.standard_normal(distance.shape)
    fading = np.ones((*distance.shape, keys.wifi_subchannels))
    if keys.wifi_fading:
        rice = np.where(near, _NEAR_RICE_FACTOR, 0.0)[:, :, None]
        scattered = for_fading.standard_normal((*fading.shape, 2)) / math.sqrt(2)
        fading = ((np.sqrt(rice) + scattered[..., 0]) ** 2 + scattered[..., 1] ** 2) / (rice + 1)
    return (10 ** (-loss_db[:, :, None] / 10) * fading).transpose(1, 0, 2)
