"""Networks in which many access points interfere, drawn afresh from a seed."""

import math

import numpy as np

from rfvlc_opt import Instance, Scenario, Tier, generate

_PITCH_M, _HEIGHT_M, _FIELD_OF_VIEW = 2.5, 2.15, math.radians(70)
_MIN_RATE_BPS = 20e6


def crowded_picocells(seed: int, picos: int = 10) -> Instance:
    """The paper's RF tiers in a cell so small that every picocell reaches every user."""
    keys = {"macro_radius_m": 150, "pico_radius_m": 300, "min_rate_bps": _MIN_RATE_BPS}
    return generate(Scenario(users=4 * picos, picos=picos, rooms=0, subchannels=10, **keys), seed)


def lamp_grid(seed: int, side: int) -> Instance:
    """The paper's lamps on a square grid in one room, two users for each, and one picocell."""
    rng, lamps = np.random.default_rng(seed), side**2
    places = _PITCH_M * (np.indices((side, side)).reshape(2, -1).T + 0.5)
    users = rng.uniform(0, side * _PITCH_M, (2 * lamps, 2))
    squared_m = ((places[:, None] - users) ** 2).sum(axis=2) + _HEIGHT_M**2
    cosine = _HEIGHT_M / np.sqrt(squared_m)
    collected_m2 = (
        1e-4 * (1.5 / math.sin(_FIELD_OF_VIEW)) ** 2 * (cosine >= math.cos(_FIELD_OF_VIEW))
    )
    line_of_sight = rng.uniform(0.5, 1, (lamps, len(users), 8))
    light = Tier(
        "vlc",
        bandwidth_hz=20e6,
        noise_psd=1e-21,
        max_power_w=1,
        circuit_power_w=4,
        responsivity=0.53,
        gain=line_of_sight * (collected_m2 * cosine**2 / (math.pi * squared_m))[:, :, None],
        los_probability=line_of_sight,
    )
    keys = {"macros": 0, "picos": 1, "rooms": 0, "subchannels": 4, "macro_radius_m": 50}
    radio = generate(Scenario(users=len(users), **keys), seed).tiers["pico"]
    return Instance(radio, light, min_rate_bps=_MIN_RATE_BPS)
