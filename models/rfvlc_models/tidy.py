"""Clears away the specks of power that interior-point methods leave on links meant to be off."""

from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem

_SPECK = 1e-4  # of the AP's budget
NEGLIGIBLE = 1e-8  # of the objective's value


def without_useless_links(problem: Problem, allocation: Allocation) -> Allocation:
    """Drop each faint link whose loss breaks no constraint and costs the objective nothing.

    Every loss is evaluated, so this holds for any objective, monotone or not.
    """
    tiers = problem.instance.tiers
    faint = {k for k in allocation if k.power_w < _SPECK * tiers[k.tier].max_power_w[k.ap]}
    signed = OBJECTIVES[problem.objective].signed
    value = evaluate(problem, allocation).objective_value
    enough = signed(value) - NEGLIGIBLE * abs(value)
    # All at once usually works, and saves an evaluation for each.
    for dropped in (faint, *({link} for link in sorted(faint))):
        if dropped & faint:
            rest = Allocation(link for link in allocation if link not in dropped)
            scored = evaluate(problem, rest)
            if scored.feasible and signed(scored.objective_value) >= enough:
                allocation, faint = rest, faint - dropped
    return allocation
