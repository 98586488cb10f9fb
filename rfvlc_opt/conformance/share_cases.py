"""Small time-sharing networks, ordinary and awkward, on which a plugin is tried."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rfvlc_opt.networks.samples import TINY
from rfvlc_opt.networks.scenario import generate
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.changes import changed_instance, changed_tier
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.steps import tier_of_trace

_USERS = 5
_APS = {"wifi": 1, "vlc": 2}
_POWERS: dict[str, Any] = {"max_power_w": 1.0, "circuit_power_w": 4.0}


def drawn(
    seed: int, with_powers: bool, aps: Mapping[str, int] = _APS, users: int = _USERS
) -> Instance:
    """Radio reaches all users alike and light does not. They demand more than one AP can give."""
    rng = np.random.default_rng(seed)
    tiers = []
    for name, count in aps.items():
        low, high = np.log((5e6, 200e6) if name == "vlc" else (40e6, 120e6))
        capacity_bps = np.exp(rng.uniform(low, high, (count, users)))
        tiers.append(Tier(name, capacity_bps=capacity_bps, **(_POWERS if with_powers else {})))
    return Instance(*tiers, min_rate_bps=0, demand_bps=rng.uniform(10e6, 100e6, users))


def trace(with_powers: bool) -> Instance:
    """Each of its steps is a drop of its own, so that handovers are worth their cost."""
    first, *_ = drops = [drawn(seed, with_powers, users=3) for seed in range(20, 23)]
    tiers = (
        tier_of_trace(tier, [drop.tiers[name].capacity_bps for drop in drops])
        for name, tier in first.tiers.items()
    )
    return changed_instance(
        first, *tiers, handover_factor_within=0.9, handover_factor_between=0.6, period_s=0.5
    )


def ordinary(with_powers: bool) -> Iterator[tuple[str, Instance, dict[str, Any]]]:
    """Each with its name, and the flags of its request."""
    plain, hybrid, everyone, fixed, short, rates, weights = (
        drawn(n, with_powers) for n in range(7)
    )
    yield "plain", plain, {}
    yield "hybrid", hybrid, {"hybrid": True}
    yield "serve-all", everyone, {"min_served": _USERS}
    listed = np.random.default_rng(0).random(fixed.capacity_bps.shape) < 0.6
    yield "fixed-links", fixed, {"fix": Allocation.from_shares(fixed, 0 * listed, listed)}
    yield "short-airtime", _each_tier(short, airtime={"wifi": 0.8, "vlc": [0.5, 1]}), {}
    yield "own-rates", rates.with_min_rate([0, 5e6, 10e6, 20e6, 40e6]), {}
    yield "weights", changed_instance(weights, user_weight=np.arange(_USERS)), {}
    yield "several RF APs", drawn(7, with_powers, {"macro": 1, "pico": 2, "vlc": 1}, 4), {}


def awkward(with_powers: bool) -> Iterator[tuple[str, Instance]]:
    yield "one user", drawn(8, with_powers, users=1)
    yield "lamps only", drawn(9, with_powers, {"vlc": 2})
    yield "one RF AP only", drawn(10, with_powers, {"wifi": 1})
    plain = drawn(11, with_powers)
    # User 0 has no AP, user 1 only light, and user 2 only radio.
    kept = {"wifi": [[0, 0, 1, 1, 1]], "vlc": [[0, 1, 0, 0, 1], [0, 1, 0, 1, 0]]}
    given = {name: tier.capacity_bps for name, tier in plain.tiers.items()}
    for name, capacity_bps in (
        ("some capacities zero", {tier: given[tier] * kept[tier] for tier in given}),
        ("all capacities zero", {tier: given[tier] * 0 for tier in given}),
        ("all capacities equal", {tier: given[tier] * 0 + 50e6 for tier in given}),
    ):
        yield name, _each_tier(plain, capacity_bps=capacity_bps)
    in_range = {tier: np.array(kept[tier], bool) for tier in given}
    yield "users out of range", _each_tier(plain, in_range=in_range)
    yield "no airtime at a lamp", _each_tier(plain, airtime={"wifi": 1, "vlc": [0, 1]})
    yield "demands easily met", changed_instance(plain, demand_bps=1e3)
    yield "rate out of reach", plain.with_min_rate(1e12)
    yield "gains", changed_instance(generate(TINY), min_rate_bps=0, demand_bps=200e6)


def _each_tier(instance: Instance, **by_tier: Mapping[str, Any]) -> Instance:
    tiers = (
        changed_tier(tier, **{key: values[name] for key, values in by_tier.items()})
        for name, tier in instance.tiers.items()
    )
    return changed_instance(instance, *tiers)
