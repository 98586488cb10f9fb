"""Hand-made networks in round numbers, and random ones with no regard for realism."""

import numpy as np

from rfvlc_opt import Allocation, Instance, Link, Problem, Tier

BANDWIDTH = 1e6


def plain_tier(name, snr, max_power_w=1.0, circuit_power_w=1.0, bandwidth_hz=BANDWIDTH, **more):
    """A tier whose SNR for 1 W is `snr` [ap, user, subchannel]."""
    snr = np.array(snr, float)
    if name == "vlc":
        snr, more = np.sqrt(snr), {"responsivity": 1.0, **more}
    return Tier(
        name,
        bandwidth_hz=bandwidth_hz,
        noise_psd=1 / bandwidth_hz,
        max_power_w=max_power_w,
        circuit_power_w=circuit_power_w,
        gain=snr,
        **more,
    )


def wild_problem(seed, snr_decades=(-3, 8)):
    """Uneven tiers with dead links, empty budgets and own rates; some hybrid, some fixed."""
    rng = np.random.default_rng(seed)
    users, tiers = rng.integers(1, 9), []
    for name in rng.permutation(["macro", "pico", "vlc"])[: rng.integers(1, 4)].tolist():
        aps = rng.integers(1, 5)
        shape = (aps, users, rng.integers(1, 6))
        snr = 10 ** rng.uniform(*snr_decades, shape) * (
            rng.random(shape) > rng.choice([0, 0.3, 0.9])
        )
        los = rng.random(shape) * (rng.random(shape) > 0.1)
        tiers.append(
            plain_tier(
                name,
                snr,
                max_power_w=10 ** rng.uniform(-2, 2, aps) * (rng.random(aps) > 0.1),
                circuit_power_w=10 ** rng.uniform(-3, 2, aps),
                bandwidth_hz=10 ** rng.uniform(5, 8),
                in_range=rng.random((aps, users)) > 0.2,
                **({"los_probability": los} if name == "vlc" else {}),
            )
        )
    rates = 10 ** rng.uniform(3, 8.5, users) * (rng.random(users) > 0.2)
    some_links = Allocation(
        Link(tier.name, *index)
        for tier in tiers
        for index in np.ndindex(tier.aps, tier.users, tier.subchannels)
        if rng.random() < 0.5
    )
    return Problem(
        Instance(*tiers, min_rate_bps=rates),
        hybrid=bool(rng.random() < 0.3),
        fix=some_links if rng.random() < 0.3 else None,
    )
