"""Allocations that no solver of the model had a hand in, to hold a solver's claims against.

They come from a strategy found by name, since the routes to the optimum share no code.
"""

from collections.abc import Iterator
from dataclasses import replace

from rfvlc_models.minlp.coefficients import Index, grouped
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.request import DEFAULT_GAP, Problem
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.support import clock
from rfvlc_opt.support.progress import muted

WITNESS = "joint"
# For all witnesses together: what is left of the time limit, but within these.
_LEAST_S, _MOST_S = 1.0, 10.0
_MOST_VARIANTS = 16


def witnesses(
    problem: Problem, seconds_left: float, vary: list[Index] | None = None
) -> Iterator[Allocation]:
    """The best allocation that the strategy finds for `problem`.

    It cannot see a user's constraints, which that allocation may break. So with the links to
    `vary`, its answers to narrower problems follow.
    """
    with clock.paused():
        resolve(WITNESS).prepare()
    deadline = clock.now() + min(max(seconds_left, _LEAST_S), _MOST_S)
    seen: list[Allocation] = []
    for variant in [problem, *(_narrower(problem, vary) if vary else ())][:_MOST_VARIANTS]:
        if (seconds := deadline - clock.now()) <= 0:
            return
        with muted():
            result = solve_problem(replace(variant, gap=DEFAULT_GAP, time_limit_s=seconds), WITNESS)
        if result.details.get("stopped") == "interrupted":
            raise KeyboardInterrupt
        if result.status in ("optimal", "feasible") and result.links not in seen:
            seen.append(result.links)
            yield result.links


def _narrower(problem: Problem, links: list[Index]) -> Iterator[Problem]:
    """All users served; hybrid mode; one AP or one user left out."""
    yield replace(problem, min_served=problem.instance.users)
    yield replace(problem, hybrid=True)
    groups = [
        *grouped(links, lambda k: k.sender).values(),
        *grouped(links, lambda k: k.user).values(),
    ]
    for left_out in map(set, groups[:_MOST_VARIANTS]):
        yield replace(problem, fix=Allocation(Link(*k) for k in links if k not in left_out))
