"""Tiny problems of many kinds, small enough for exact search. Checks and benchmarks draw them."""

from typing import Any

import numpy as np

from rfvlc_opt.networks.scenario import Scenario, generate
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.request import Problem

# The cell is shrunk so that a handful of users still meet picocells and their interference.
TINY = Scenario(users=3, picos=1, rooms=1, subchannels=2, macro_radius_m=200, pico_radius_m=250)

TINY_KINDS: dict[str, dict[str, Any]] = {
    "plain": {},
    "two-picos": {"users": 4, "picos": 2, "subchannels": 1},
    "three-picos": {"users": 4, "picos": 3, "rooms": 0, "subchannels": 1, "macro_radius_m": 80},
    "high-rate": {"min_rate_bps": 220e6},
    "hybrid": {},
    "serve-all": {"users": 4},
    "low-circuit": {f"{name}_circuit_power_w": 0.3 for name in ("macro", "pico", "vlc")},
    "indoor": {"indoor_fraction": 1, "min_rate_bps": 80e6},
    "rf-only": {"picos": 2, "rooms": 0},
    "short-range": {"pico_radius_m": 100, "vlc_subchannels": 1},
    "no-minimum": {"min_rate_bps": 0},
    "own-rates": {},
    "fixed-links": {},
}


def tiny_problem(kind: str, seed: int) -> Problem:
    """One draw of a kind in `TINY_KINDS`. A "serve-all" draw may be infeasible."""
    instance = generate(TINY.replace(**TINY_KINDS[kind]), seed)
    rng = np.random.default_rng(seed)
    if kind == "own-rates":
        instance = instance.with_min_rate(rng.choice([0, 20e6, 100e6, 250e6], instance.users))
    fix = None
    if kind == "fixed-links":
        fix = Allocation(
            Link(name, *index)
            for name, tier in instance.tiers.items()
            for index in np.ndindex(tier.aps, tier.users, tier.subchannels)
            if rng.random() < 0.5
        )
    min_served = instance.users if kind == "serve-all" else 0
    return Problem(instance, hybrid=kind == "hybrid", min_served=min_served, fix=fix)
