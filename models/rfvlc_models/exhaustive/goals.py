"""The objectives that the search can do, each as a test on what a set of links earns.

An allocation earns worth·rates − price·(what its amplifiers draw). It beats a target only if that
exceeds a hurdle, which depends on the power that it draws whatever it sends. Targets and bounds
are merits, of which more is better.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Floats


class Goal(NamedTuple):
    """`worst` is a merit below that of every allocation with a link.

    `merit(worth·rates, drawn_w)` is the objective. `price(target)` is that of a watt.
    `hurdle(target, fixed_w)` is what must be earned, and `bound(earned, fixed_w)` the most merit
    that goes with earnings above the hurdle.
    """

    worth: Floats
    worst: float
    merit: Callable[[float, float], float]
    price: Callable[[float], float]
    hurdle: Callable[[float, float], float]
    bound: Callable[[float, float], float]


def goal_of(problem: Problem) -> Goal:
    instance = problem.instance
    if problem.objective == EFFICIENCY:
        return Goal(
            worth=np.ones(instance.users),
            worst=0.0,
            merit=lambda worth_bps, drawn_w: worth_bps / drawn_w,
            price=lambda target: target,
            hurdle=lambda target, fixed_w: target * fixed_w,
            bound=lambda earned, fixed_w: earned / fixed_w,
        )
    if problem.objective == "sum-rate":
        return Goal(
            worth=instance.user_weight,
            worst=-1.0,  # all weights may be 0
            merit=lambda worth_bps, drawn_w: worth_bps,
            price=lambda target: 0.0,
            hurdle=lambda target, fixed_w: target,
            bound=lambda earned, fixed_w: earned,
        )
    if problem.objective == "power":
        tiers = instance.tiers.values()
        return Goal(
            worth=np.zeros(instance.users),
            worst=-4 * float(sum(tier.power_drawn_w(tier.max_power_w).sum() for tier in tiers)),
            merit=lambda worth_bps, drawn_w: -drawn_w,
            price=lambda target: 1.0,
            hurdle=lambda target, fixed_w: target + fixed_w,
            bound=lambda earned, fixed_w: earned - fixed_w,
        )
    raise ValueError(f"the objective {problem.objective} is not linear in the rates")
