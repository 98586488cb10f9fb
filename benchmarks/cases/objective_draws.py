"""Draws of the paper's network that are small enough for plain enumeration, for any objective."""

import numpy as np

from rfvlc_opt import Allocation, Instance, Link, Problem, Tier, generate
from rfvlc_opt.networks.samples import TINY

# Each has four to six subchannels to give out, over all its APs.
_SHAPES = (
    {"subchannels": 1, "macro_subchannels": 2},
    {"subchannels": 1, "picos": 2, "rooms": 0, "macro_subchannels": 2, "macro_radius_m": 100},
    {"subchannels": 1, "picos": 3, "rooms": 0, "macro_radius_m": 80},
    {"users": 2, "subchannels": 1, "vlc_subchannels": 2, "indoor_fraction": 1},
    {"users": 2, "subchannels": 2, "picos": 2, "rooms": 0, "macros": 0, "macro_radius_m": 80},
    {"users": 4, "subchannels": 1, "picos": 2, "indoor_fraction": 0.75},
)


def objective_problem(seed, objective, sleep):
    """The request, the minimum rates, the slopes and the weights vary with the seed."""
    rng = np.random.default_rng(seed)
    drawn = generate(TINY.replace(**_SHAPES[rng.integers(len(_SHAPES))]), seed)
    slopes, as_wifi, low_circuit = rng.random(3) < (0.5, 0.3, 0.3)
    tiers = []
    for name, tier in drawn.tiers.items():
        circuit_w = np.full(tier.aps, 0.3) if low_circuit else tier.circuit_power_w
        asleep_w = circuit_w * rng.choice([0, 0.1, 0.6], tier.aps)
        tiers.append(
            Tier(
                "wifi" if name == "pico" and as_wifi else name,
                bandwidth_hz=tier.bandwidth_hz,
                noise_psd=tier.noise_psd,
                max_power_w=tier.max_power_w,
                circuit_power_w=circuit_w,
                gain=tier.gain,
                in_range=tier.in_range,
                responsivity=tier.responsivity,
                los_probability=tier.los_probability,
                amplifier_slope=rng.uniform(1, 6, tier.aps) if slopes else 1.0,
                sleep_power_w=asleep_w if sleep else None,
            )
        )
    users = drawn.users
    instance = Instance(
        *tiers,
        min_rate_bps=rng.choice([0, 5e6, 20e6, 50e6, 100e6], users),
        user_weight=rng.choice([0.5, 1, 3], users),
    )
    some_links = Allocation(
        Link(tier.name, *index)
        for tier in tiers
        for index in np.ndindex(tier.aps, users, tier.subchannels)
        if rng.random() < 0.7
    )
    return Problem(
        instance,
        hybrid=bool(rng.random() < 0.25),
        min_served=int(rng.choice([0, 0, users - 1, users])),
        fix=some_links if rng.random() < 0.2 else None,
        objective=objective,
    )
