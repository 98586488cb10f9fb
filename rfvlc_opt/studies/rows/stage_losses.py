"""In which stage a pipeline loses against the optimum: an exact search redoes its later stages.

Only this part of a gap study knows what the stages decide. It is left out where `can_split` says
no, and the gap itself needs nothing but values and bounds.
"""

import numpy as np

from rfvlc_opt.problem.allocation import NOBODY, Allocation, Link
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.request import State
from rfvlc_opt.running.strategy import Strategy

# In a row: the best value with the powers chosen anew, and with the subchannels too.
SPLIT_FIGURES = ("best_with_powers", "best_with_subchannels")


def can_split(strategy: Strategy, reference: Strategy) -> bool:
    return bool(strategy.stages) and "fix" in reference.honours


def links_to_choose_from(
    instance: Instance, found: Allocation, state: State
) -> dict[str, Allocation]:
    """For each of `SPLIT_FIGURES`: a pipeline's own links, and all links under its assignment."""
    # Admission control may move a subchannel after the stage that gave it out.
    final, _ = found.to_grids(instance)
    own, assigned = [], []
    for name, tier in instance.tiers.items():
        grid = np.where(final[name] == NOBODY, state.subchannels[name], final[name])
        taken = np.argwhere(grid != NOBODY).tolist()
        own += [Link(name, ap, int(grid[ap, n]), n) for ap, n in taken]
        pairs = {(ap, int(grid[ap, n])) for ap, n in taken}
        pairs |= {(ap, user) for ap, user in np.argwhere(state.assignment[name]).tolist()}
        assigned += [
            Link(name, *pair, n) for pair in sorted(pairs) for n in range(tier.subchannels)
        ]
    return dict(zip(SPLIT_FIGURES, (Allocation(own), Allocation(assigned)), strict=True))
