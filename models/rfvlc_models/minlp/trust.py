"""Three guards against a floating-point solver's proof: a range, a margin and witnesses.

The range is measured, not derived: benchmarks/planted_claims.py finds no wrong claim within it.
A witness is an allocation that no solver of the model had a hand in, and that may refute a claim.
It comes from a strategy found by name, since the routes to the optimum share no code.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rfvlc_models.minlp import coefficients
from rfvlc_models.minlp.coefficients import Channel, Index, Origin, ShareIndex, grouped
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import DEFAULT_GAP, Problem
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.support import clock
from rfvlc_opt.support.progress import muted
from rfvlc_opt.support.stopping import was_interrupted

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

_HARMLESS_INTERFERENCE = 1e-4  # over the noise
_LEAST_ZERO, _SCIPS_OWN_ZERO = 1e-11, 1e-9  # a smaller zero drowns in rounding

WITNESS = "joint"
# For all witnesses together: what is left of the time limit, but within these.
_LEAST_S, _MOST_S = 1.0, 10.0
_MOST_VARIANTS = 16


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
    ratios = (gain * budget[slot[:2]] for c in channel.values() for slot, gain in c.cross.items())
    return max(ratios, default=0.0)


def power_span(problem: Problem, channel: dict[Index, Channel]) -> float:
    """1 for an objective that does not depend on the power drawn."""
    if not OBJECTIVES[problem.objective].uses_power:
        return 1.0
    power = coefficients.power_model(problem.instance, coefficients.budgets(channel))
    return power.most_w / power.least_w


def solver_zero(channel: dict[Index, Channel]) -> float:
    """The share of a budget that SCIP may take for 0. It must cause next to no interference."""
    harmless = _HARMLESS_INTERFERENCE / max(loudest_interference(channel), 1.0)
    return min(max(harmless, _LEAST_ZERO), _SCIPS_OWN_ZERO)


def resolution(origin: Origin) -> float:
    """A difference in the objective's value that a solver may not see."""
    return _ABSOLUTE_MARGIN * origin.unit


def with_margin(origin: Origin, bound: float) -> float:
    """A solver's bound on the signed objective value holds only to its tolerances."""
    if not math.isfinite(bound):
        return bound
    return bound + RELATIVE_MARGIN * abs(bound) + resolution(origin)


def witnesses(
    problem: Problem, seconds_left: float, vary: Sequence[Index | ShareIndex] | None = None
) -> Iterator[Allocation]:
    """The best allocation that the strategy finds for `problem`.

    It cannot see a user's constraints, which that allocation may break. So with the links to
    `vary`, its answers to narrower problems follow. If it does not implement the objective, it
    optimises another under the same constraints: any feasible allocation can refute a claim.
    """
    strategy = resolve(WITNESS)
    with clock.paused():
        strategy.prepare(problem.access)
    deadline = clock.now() + min(max(seconds_left, _LEAST_S), _MOST_S)
    seen: list[Allocation] = []
    variants = [problem, *_narrower(problem, vary)] if vary else [problem]
    for variant in variants[:_MOST_VARIANTS]:
        if (seconds := deadline - clock.now()) <= 0:
            return
        request = replace(strategy.handed(variant), gap=DEFAULT_GAP, time_limit_s=seconds)
        with muted():
            result = solve_problem(request, WITNESS)
        if was_interrupted(result.details):
            raise KeyboardInterrupt
        if result.status in ("optimal", "feasible") and result.links not in seen:
            seen.append(result.links)
            yield result.links


def _narrower(problem: Problem, links: Sequence[Index | ShareIndex]) -> Iterator[Problem]:
    """All users served; hybrid mode; one AP or one user left out."""
    yield replace(problem, min_served=problem.instance.users)
    yield replace(problem, hybrid=True)
    groups = [
        *grouped(links, lambda k: k.sender).values(),
        *grouped(links, lambda k: k.user).values(),
    ]
    for left_out in map(set, groups[:_MOST_VARIANTS]):
        kept = (k for k in links if k not in left_out)
        listed = (Link(*k) if isinstance(k, Index) else k.with_share(0.0) for k in kept)
        yield replace(problem, fix=Allocation(listed))
