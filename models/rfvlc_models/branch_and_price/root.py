"""Bounds on the whole problem, before any branching."""

import math

from rfvlc_models.branch_and_price.formulation import (
    carried_over,
    first_multipliers,
    links_to_count,
)
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.heuristics.polishing import WATER_FILLED
from rfvlc_models.proof.lagrangian import Multipliers
from rfvlc_models.proof.tree import Tree

_FLOOR_PRECISION = 1e-3  # relative
_WIDE_PRECISION = 2e-3  # relative; the proof on wide blocks will be coarser still


def relax_root(search: Search) -> None:
    """Find good multipliers. Where no block is wide, that proves a bound as well."""
    start = search.start if search.flat.objective in WATER_FILLED else search.best
    _relax(search, first_multipliers(search.master, start) if start and start.merit else None)
    root = search.root
    assert root
    if root.optimum and root.centre and not search.finished and not search.shape.counted.any():
        counted = links_to_count(root.optimum.mixture)
        if counted.any():
            search.reshape(search.shape._replace(counted=counted))
            _relax(
                search, carried_over(root.centre.lagrangian.multipliers, search.master.relaxation)
            )
    if search.root and search.root.optimum and not search.finished:
        quick = search.flat.objective in WATER_FILLED
        search.round(search.root.optimum, carefully=not quick, widely=True)


def _relax(search: Search, guess: Multipliers | None = None, share: float = 0.03) -> None:
    """Until the LP is within this `share` of the way from the bound to the aim."""
    search.tree = Tree(search.flat, search.tree)
    assert search.tree.current
    if search.flat.min_served:
        search.tree.current.narrow(search.master.relaxation)
    search.root, aim = search.generation_for(search.tree.current), search.aim

    def precision(bound: float) -> float:
        to_aim = share * (bound - aim) if aim > 0 else 0.0
        return max(to_aim, bound * max(0.1 * search.gap, 1e-6, _WIDE_PRECISION * search.is_wide))

    search.root.run(precision, guess)


def raise_floor(search: Search) -> float:
    """For max-min: bisect on the rate that every user must get, which whole links make harder.

    Returns the highest such floor that the LP could meet.
    """
    assert search.root
    met, too_high = max(search.cutoff, 0.0), search.root.estimate
    while not search.finished and search.effort.left and 0 < too_high < math.inf:
        open_gap = too_high - search.cutoff if met else 0.0
        negligible = too_high < 1e-6 * search.master.typical_merit
        if too_high - met <= max(0.1 * open_gap, _FLOOR_PRECISION * too_high) or negligible:
            break
        relax_at_floor(search, (met + too_high) / 2)
        too_high, optimum = min(too_high, search.root.estimate), search.root.optimum
        if too_high > search.shape.floor:
            met = search.shape.floor
            if optimum and optimum.feasible:
                search.round(optimum, carefully=True)
    return met


def relax_at_floor(search: Search, floor: float) -> None:
    search.reshape(search.shape._replace(floor=floor))
    _relax(search, search.root.multipliers if search.root else None, share=0.5)
