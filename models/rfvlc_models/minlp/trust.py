"""The range in which a floating-point solver's proof is believed, and what is added to its bound.

The limits are measured, not derived: benchmarks/planted_claims.py finds no wrong claim within them.
"""

import math

from rfvlc_models.minlp import coefficients
from rfvlc_models.minlp.coefficients import Channel, Index
from rfvlc_models.minlp.origin import Origin
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.problem.request import Problem

# A solver takes a small enough share of a budget for 0. Such a power must neither interfere nor
# carry a rate that matters. Only on the route "scip" is that share lowered, to 1e-11.
_LOUDEST_INTERFERENCE_DB = {"scip": 90, "other": 60}
_LOUDEST_SIGNAL_DB = {"scip": 120, "other": 90}
# The most power that the network can draw over the least, where power is in the objective.
_WIDEST_POWER_SPAN = 1e6

# A proof must cover all that the evaluator accepts: rates short by its tolerance, on budgets that
# are passed by as much. Scaled back into the budgets, those rates are short by twice that.
RATE_SLACK = 2 * TOLERANCE
RELATIVE_MARGIN = 2 * TOLERANCE
# In units of the model's score: a hundred times the tolerance that a solver is given.
_ABSOLUTE_MARGIN = 1e-5


def doubt(problem: Problem, channel: dict[Index, Channel], solver: str) -> str:
    """Why a proof by `solver` on these links would not be believed; empty if it would."""
    route = "scip" if solver == "scip" else "other"
    loudest_signal = max((c.direct * c.budget_w for c in channel.values()), default=0.0)
    for what, ratio, limit_db in (
        ("interference", loudest_interference(channel), _LOUDEST_INTERFERENCE_DB[route]),
        ("a signal", loudest_signal, _LOUDEST_SIGNAL_DB[route]),
    ):
        if ratio > 10 ** (limit_db / 10):
            decibels = math.ceil(10 * math.log10(ratio))
            return f"{what} reaches {decibels} dB above the noise (the limit is {limit_db} dB)"
    if (span := power_span(problem, channel)) > _WIDEST_POWER_SPAN:
        limit = f"the limit is {_WIDEST_POWER_SPAN:.0e}"
        return f"the power drawn can vary by a factor of {span:.1e} ({limit})"
    return ""


def loudest_interference(channel: dict[Index, Channel]) -> float:
    """The most interference, over the noise, that one AP at full power causes on one link."""
    budget = coefficients.budgets(channel)
    heard = (gain * budget[slot[:2]] for c in channel.values() for slot, gain in c.cross.items())
    return max(heard, default=0.0)


def power_span(problem: Problem, channel: dict[Index, Channel]) -> float:
    """1 for an objective that does not depend on the power drawn."""
    if problem.objective not in (EFFICIENCY, "power"):
        return 1.0
    power = coefficients.power_model(problem.instance, coefficients.budgets(channel))
    return power.most_w / power.least_w


def solver_zero(channel: dict[Index, Channel]) -> float:
    """The share of a budget that SCIP may take for 0.

    It must cause next to no interference. Yet a zero below 1e-11 drowns in rounding.
    """
    return min(max(1e-4 / max(loudest_interference(channel), 1.0), 1e-11), 1e-9)


def resolution(origin: Origin) -> float:
    """A difference in the objective's value that a solver may not see."""
    return _ABSOLUTE_MARGIN * origin.unit


def with_margin(origin: Origin, bound: float) -> float:
    """A solver's bound on the merit holds only to its tolerances."""
    if not math.isfinite(bound):
        return bound
    return bound + RELATIVE_MARGIN * abs(bound) + resolution(origin)
