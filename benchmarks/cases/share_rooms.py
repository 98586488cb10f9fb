"""Load-balancing problems of the field's sizes: rooms with one WiFi AP and a lamp every 2.5 m."""

import itertools
import math

import numpy as np

import rfvlc_opt
from rfvlc_opt import Problem, Scenario

ACCESSES = ("tdma-equal", "tdma")
OBJECTIVES = ("satisfaction", "sum-rate", "proportional-fair", "max-min")
# Each is an access, an objective, and whether the mode is hybrid.
KINDS = tuple(itertools.product(ACCESSES, OBJECTIVES, (True, False)))


def room_problem(seed, lamps, users, kind, steps=1, **more):
    """The optics, demands, minimum rates and weights vary with the seed and the kind.

    So do the speed, the tilt and the handover factors, if there are several `steps`.
    """
    access, objective, hybrid = kind
    rng = np.random.default_rng([seed, lamps, users, KINDS.index(kind)])

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    side_m = 2.5 * math.sqrt(lamps)
    scenario = Scenario(
        network="tdma-office",
        lamps=lamps,
        users=users,
        size_m=(side_m, side_m, 3),
        frequency_reuse=pick(1, 4, 4),
        field_of_view_deg=pick(60, 70, 80),
        vlc_bandwidth_hz=pick(5e6, 10e6, 20e6),
        wifi_airtime=pick(0.8, 1),
    )
    drop = int(rng.integers(2**31))
    instance = rfvlc_opt.generate(scenario, drop)
    capacity = instance.capacity_bps
    # About what each user would get if all APs were shared out evenly.
    even_bps = (capacity[0].mean() + lamps * capacity[1:].max(axis=0).mean()) / users
    # The least demand would settle max-min at once.
    has_demands = (
        pick(False, True, True) and objective != "max-min"
    ) or objective == "satisfaction"
    mean_bps = min(max(pick(0.8, 1.2, 1.6, 2) * even_bps, 2e6), 500e6)
    scenario = scenario.replace(
        **{"demand_mean_bps": mean_bps} if has_demands else {"demand_bps": None},
        min_rate_bps=pick(0, 0, 0.3) * even_bps,
        user_weight=rng.choice(pick((1,), (1, 2, 5)), users).tolist(),
    )
    if steps > 1:
        within, between = pick((0.9, 0.6), (0.9, 0.6), (0.6, 0.2))
        scenario = scenario.replace(
            steps=steps,
            speed_mps=pick(0.5, 1, 2),
            orientation=pick("flat", "walking"),
            handover_factor_within=within,
            handover_factor_between=between,
        )
    request = {"access": access, "objective": objective, "hybrid": hybrid}
    min_served = pick(0, users)
    return Problem(rfvlc_opt.generate(scenario, drop), min_served=min_served, **request | more)
