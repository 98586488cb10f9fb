"""Tiny problems with gains, budgets and rates spread over many decades."""

import numpy as np

from rfvlc_opt import Instance, Problem, Tier


def harsh_problem(seed, decades=(-2, 10)):
    """Each link's SNR at full power is log-uniform over `decades`."""
    rng = np.random.default_rng(seed)
    users = int(rng.integers(2, 5))
    tiers = []
    for name, aps in (("macro", rng.integers(2)), ("pico", 2), ("vlc", rng.integers(3))):
        if aps == 0:
            continue
        shape = (aps, users, int(rng.integers(1, 3)) if users < 4 else 1)
        budget = 10 ** rng.uniform(-2, 2, aps)
        snr = 10 ** rng.uniform(*decades, shape) * (rng.random(shape) < 0.85)
        received = snr / budget[:, None, None] * 1e-13
        light = {"responsivity": 1.0, "los_probability": rng.uniform(0.1, 1, shape)}
        tiers.append(
            Tier(
                name,
                bandwidth_hz=1e7,
                noise_psd=1e-20,
                max_power_w=budget,
                circuit_power_w=10 ** rng.uniform(-2, 2),
                gain=np.sqrt(received) if name == "vlc" else received,
                in_range=rng.random(shape[:2]) < 0.85,
                **(light if name == "vlc" else {}),
            )
        )
    rates = rng.choice([0, 1e3, 1e6, 3e7, 1e8, 3e8], users)
    return Problem(
        Instance(*tiers, min_rate_bps=rates),
        hybrid=rng.random() < 0.3,
        min_served=int(rng.choice([0, users - 1, users])),
    )
