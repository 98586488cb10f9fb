"""Time-sharing problems that are small enough for enumeration, spread over all the corners."""

import numpy as np

from rfvlc_opt import Allocation, Instance, Problem, Tier

ACCESSES = ("tdma", "tdma-equal")
OBJECTIVES = ("satisfaction", "sum-rate", "proportional-fair", "max-min", "efficiency")
# `round` has ties, and minimum rates that are met exactly. `tiny` and `huge` are `usual` near 1e-3
# and 1e12 bit/s. In `users`, nine decades lie between the users, and in `links` between any rates.
SCALES = ("usual", "round", "tiny", "huge", "users", "links")
_FACTOR_KEYS = ("handover_factor_within", "handover_factor_between")
_FACTORS = ((0.9, 0.6), (0.9, 0.6), (0.6, 0), (0.5, 0.5), (1, 0.5), (0.4, 0.9), (1, 1))
_APS = (
    {"vlc": 1},
    {"vlc": 3},
    {"wifi": 2},
    {"wifi": 1, "vlc": 1},
    {"wifi": 1, "vlc": 2},
    {"wifi": 1, "vlc": 2},
    {"wifi": 1, "vlc": 3},
    {"macro": 1, "pico": 1, "vlc": 1},
    {"pico": 1, "wifi": 1, "vlc": 2},
)


def tiny_problem(
    seed, access=None, objective=None, *, hybrid=None, scale=None, users=None, steps=None, **more
):
    """What is not given varies with the seed, but only `steps` makes a trace.

    `more` are keywords of `Problem`, such as `gap`.
    """
    rng = np.random.default_rng(seed)

    def pick(choices, given=None):
        drawn = choices[rng.integers(len(choices))]
        return drawn if given is None else given

    access, objective = pick(ACCESSES, access), pick(OBJECTIVES, objective)
    hybrid, scale, aps = pick((False, True), hybrid), pick(SCALES, scale), pick(_APS)
    users = pick((1, 2, 3, 3, 3, 4, 4) if sum(aps.values()) < 4 else (2, 3, 3), users)
    unit = {"tiny": 1e-3, "huge": 1e12}.get(scale, 1e7)
    if scale == "users":
        unit = 10 ** rng.permutation(np.linspace(2, 11, users))

    def rates(round_values, decades, *shape):
        if scale == "round":
            return unit * rng.choice(round_values, (*shape, users))
        return unit * 10 ** rng.uniform(*(-5, 4) if scale == "links" else decades, (*shape, users))

    def mostly(*shape):
        return rng.random((*shape, users)) < pick((1, 0.85, 0.65))

    tiers, step_axis = [], [steps] if steps else []
    for name, count in aps.items():
        powers = {"max_power_w": rng.uniform(0, 5, count), "circuit_power_w": rng.uniform(1, 9)}
        tiers.append(
            Tier(
                name,
                capacity_bps=rates((1, 2, 2, 3, 4, 6), (-0.5, 1), *step_axis, count)
                * mostly(*step_axis, count),
                in_range=mostly(count) | pick((False, True)),
                airtime=rng.choice(pick(((1,), (1, 0.8, 0.5), (1, 1, 0.8, 0))), count),
                **(powers if objective == "efficiency" else {}),
            )
        )
    has_demands = pick((False, True)) or objective == "satisfaction"
    demand = rates((0.5, 1, 2, 4), (-1, 1))
    instance = Instance(
        *tiers,
        min_rate_bps=rates((0.5, 1, 1, 2, 3), (-1, 0.6)) * mostly() * pick((0, 1, 1)),
        user_weight=rng.choice(pick(((1,), (0, 0.5, 1, 3))), users),
        demand_bps=demand if has_demands else None,
        **(dict(zip(_FACTOR_KEYS, pick(_FACTORS), strict=True)) if steps else {}),
    )
    listed = rng.random(instance.capacity_bps.shape) < 0.7
    request = {
        "min_served": pick((0, 0, users - 1, users)),
        "fix": pick((None,) * 5 + (Allocation.from_shares(instance, 0 * listed, listed),)),
    }
    return Problem(instance, access=access, objective=objective, hybrid=hybrid, **request | more)
