"""The ε-constraint method: R_max, then the least power for each fraction λ of it."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from rfvlc_opt import Allocation, Outcome, Problem, State
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_strategies.paper.admission import Admission
from rfvlc_strategies.paper.ascent import Ascent
from rfvlc_strategies.paper.convex_step import Steps
from rfvlc_strategies.paper.link_table import Links, Table

_REFINEMENTS = 7  # each halves the spacing of λ around the best point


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
        message = "no user could be given its minimum rate"
        return Outcome(Allocation(), message=message, details={**dropped, **tally})
    ascent, top = admitted
    circuit_w, heartbeat = problem.instance.circuit_power_w, Heartbeat()
    front = {1.0: top}

    def add(fraction: float) -> None:
        # The point of any larger λ is feasible for this one.
        start = front[min(known for known in front if known > fraction)]
        front[fraction] = ascent.least_power(start, fraction * top.sum_rate, circuit_w)
        heartbeat("Pareto front: %d points", len(front))

    def efficiency(fraction: float) -> float:
        point = front[fraction]
        return point.sum_rate * table.rate_unit_bps / (circuit_w + point.transmit_w)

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
                "total_power_w": circuit_w + front[fraction].transmit_w,
                "energy_efficiency_bpj": efficiency(fraction),
            }
            for fraction in sorted(front)
        ],
    }
    allocation = table.allocation(ascent.without_faded_links(front[best]))
    return Outcome(allocation, details={**details, **dropped, **tally})
