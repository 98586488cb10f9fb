"""The bound on all allocations with a link: the highest on any region."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rfvlc_opt.checker.cover import NOTHING, highest_bound
from rfvlc_opt.checker.hints import LARGEST, Hints, number, require
from rfvlc_opt.checker.ofdma.network import Network, Region
from rfvlc_opt.checker.ofdma.regions import halves, is_contradictory, narrowed
from rfvlc_opt.checker.ofdma.relaxation import bound_by_multipliers
from rfvlc_opt.checker.ofdma.single_links import bound_by_tangents
from rfvlc_opt.problem.objectives import MAX_MIN
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Floats


def bound(problem: Problem, proof: Hints) -> float:
    """In the objective's unit, with the sign that makes more better."""
    rate_unit_bps = number(proof, "rate_unit_bps", least=1 / LARGEST)
    network = Network(problem, rate_unit_bps)
    if len(np.unique(network.user)) < max(network.min_served, 1):
        return NOTHING
    whole: Region | None = network.whole()
    highest = highest_bound(whole, proof["steps"], partial(_take_step, network))
    return highest * rate_unit_bps if network.objective.uses_rates else highest


def _take_step(
    network: Network, region: Region | None, step: Hints
) -> tuple[float, Sequence[Region | None]]:
    """None is a region that has been found empty."""
    if region is not None and is_contradictory(network, region):
        region = None
    match step["step"]:
        case "split":
            return NOTHING, [None, None] if region is None else halves(network, region, step)
        case "narrow":
            below_floor, min_rate = _raised_rates(network, step)
            return below_floor, [region and narrowed(network, region, min_rate)]
        case "multipliers" if region:
            below_floor, min_rate = _raised_rates(network, step)
            return max(below_floor, bound_by_multipliers(network, region, min_rate, step)), []
        case "tangents" if region:
            return bound_by_tangents(network, region, step), []
    return np.inf if region else NOTHING, []


def _raised_rates(network: Network, step: Hints) -> tuple[float, Floats]:
    """A bound on the allocations with a user below the floor, and the minimum rates of the rest."""
    floor = number(step, "floor")
    require(floor == 0 or network.objective.name == MAX_MIN, "floor: only max-min has one")
    return floor or NOTHING, np.maximum(network.min_rate, floor)
