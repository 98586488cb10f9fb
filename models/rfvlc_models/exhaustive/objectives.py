"""The objectives that the search implements: one entry of `LINEAR_FORMS` for each.

The search bounds one kind of subproblem: the most that weighted rates − price·(what the amplifiers
draw) can reach. So it suits an objective that beats a target only where that subproblem's value
passes a threshold, and that is monotone. Objective values here are signed: more is better.

The strategy `exhaustive` reads the table when it is registered, so this module imports no kernel.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import EFFICIENCY, POWER, SUM_RATE
from rfvlc_opt.support.arrays import Floats


class LinearForm(NamedTuple):
    """One objective on one instance. `fixed_w` is what a set of links draws whatever it sends."""

    user_weight: Floats  # [user], none negative
    worst: float  # below the objective value of every allocation with a link
    value: Callable[[float, float], float]  # from the weighted rate and all the power drawn
    price: Callable[[float], float]  # of a watt, for a target
    threshold: Callable[[float, float], float]  # for a target and `fixed_w`
    # The best objective value, from a subproblem value above the threshold and `fixed_w`.
    bound: Callable[[float, float], float]


def _efficiency(instance: Instance) -> LinearForm:
    return LinearForm(
        user_weight=np.ones(instance.users),
        worst=0.0,
        value=lambda weighted_bps, drawn_w: weighted_bps / drawn_w,
        price=lambda target: target,
        threshold=lambda target, fixed_w: target * fixed_w,
        bound=lambda subproblem, fixed_w: subproblem / fixed_w,
    )


def _sum_rate(instance: Instance) -> LinearForm:
    return LinearForm(
        user_weight=instance.user_weight,
        worst=-1.0,  # all weights may be 0
        value=lambda weighted_bps, drawn_w: weighted_bps,
        price=lambda target: 0.0,
        threshold=lambda target, fixed_w: target,
        bound=lambda subproblem, fixed_w: subproblem,
    )


def _power(instance: Instance) -> LinearForm:
    tiers = instance.tiers.values()
    most_w = float(sum(tier.power_drawn_w(tier.max_power_w).sum() for tier in tiers))
    return LinearForm(
        user_weight=np.zeros(instance.users),
        worst=-4 * most_w,  # so that the target, a gap above this, still lies below them all
        value=lambda weighted_bps, drawn_w: -drawn_w,
        price=lambda target: 1.0,
        threshold=lambda target, fixed_w: target + fixed_w,
        bound=lambda subproblem, fixed_w: subproblem - fixed_w,
    )


LINEAR_FORMS = {EFFICIENCY: _efficiency, SUM_RATE: _sum_rate, POWER: _power}
