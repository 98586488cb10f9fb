"""The ε-constraint method: R_max, then the least power for each fraction λ of it."""

from collections import Counter
from collections.abc import Callable
from functools import cache

import numpy as np

from rfvlc_opt import Allocation, Outcome, Problem, State
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_strategies.paper.admission import NOBODY_ADMITTED, Admission
from rfvlc_strategies.paper.ascent import Ascent
from rfvlc_strategies.paper.convex_step import Steps
from rfvlc_strategies.paper.link_table import Links, Table

_REFINEMENTS = 7  # each halves the spacing of λ around the best point
GRID_END = (
    "the best lambda is at an end of its grid, so a better point may lie between two that were "
    "tried; the option refine=true looks there"
)


def best_of_front(
    problem: Problem,
    state: State,
    solver: Callable[[Links], Steps],
    tolerance: float,
    points: int,
    refine: bool,
) -> Outcome:
    """The most efficient point of the front, with `solver` for the convex steps."""
    table, tally = Table(problem, state), Counter(convex_steps=0, failed_steps=0)
    admission = Admission(problem, state, table)
    admitted = admission.run(lambda links: Ascent(links, solver, tolerance, tally))
    dropped = {"dropped_users": np.flatnonzero(admission.dropped).tolist()}
    if admitted is None:
        return Outcome(Allocation(), message=NOBODY_ADMITTED, details={**dropped, **tally})
    ascent, top = admitted
    front, heartbeat = {1.0: top}, Heartbeat()
    tiers = problem.instance.tiers.values()
    sleep_saves = any((tier.sleep_power_w < tier.circuit_power_w).any() for tier in tiers)

    @cache
    def standing_w(fraction: float) -> float:
        if not sleep_saves:
            return problem.instance.circuit_power_w
        spent = ascent.without_faded_links(front[fraction]).sum(axis=1)
        return table.standing_power_w(spent > 0)

    def total_w(fraction: float) -> float:
        return standing_w(fraction) + front[fraction].amplifiers_w

    def add(fraction: float) -> None:
        # The point of any larger λ is feasible for this one.
        above = min(known for known in front if known > fraction)
        target = fraction * top.sum_rate
        front[fraction] = ascent.least_power(front[above], target, standing_w(above))
        heartbeat("Pareto front: %d points", len(front))

    def efficiency(fraction: float) -> float:
        return front[fraction].sum_rate * table.rate_unit_bps / total_w(fraction)

    for index in range(points - 1, 0, -1):
        add(index / points)
    for level in range(1, _REFINEMENTS + 1 if refine else 0):
        centre, spacing = max(front, key=efficiency), 1 / (points * 2**level)
        for fraction in (centre + spacing, centre - spacing):
            if 0 < fraction < 1:
                add(round(fraction, 12))
    best = max(front, key=efficiency)
    details = {
        "max_sum_rate_bps": top.sum_rate * table.rate_unit_bps,
        "lambda": best,
        "pareto_front": [
            {
                "lambda": fraction,
                "sum_rate_bps": front[fraction].sum_rate * table.rate_unit_bps,
                "total_power_w": total_w(fraction),
                "energy_efficiency_bpj": efficiency(fraction),
            }
            for fraction in sorted(front)
        ],
    }
    allocation = table.allocation(ascent.without_faded_links(front[best]))
    # The front is steepest in the last step, so the peak hides there even behind its lower end.
    is_at_an_end = best >= (points - 1) / points or best == min(front)
    message = GRID_END if is_at_an_end and not refine else ""
    return Outcome(allocation, message=message, details={**details, **dropped, **tally})
