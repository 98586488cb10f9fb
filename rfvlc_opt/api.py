"""`solve`: the command of the same name, for Python."""

from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from typing import Any, Literal

from rfvlc_opt.files import Source, as_instance, load_links
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.problem.request import DEFAULT_GAP, Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.solving import require_honoured, solve_problem
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.support.errors import require_type


def solve(
    source: Source = None,
    strategy: StrategyLike = "proposed",
    *,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    hybrid: bool = False,
    min_served: int | Literal["all"] = 0,
    fix: Allocation | str | PathLike[str] | None = None,
    certify: bool = False,
    gap: float | None = None,
    time_limit_s: float | None = None,
    objective: str = EFFICIENCY,
    access: str | None = None,
) -> Result:
    """Solve an instance, a scenario drawn from `seed`, a file of either, or the paper's scenario.

    `strategy` is a name, three stage names joined by "+", a Pipeline or a function. The other
    arguments are those of `Problem`; `certify` adds a proved bound to the result.
    """
    resolved = resolve(strategy)
    problem = pose(
        source,
        seed,
        hybrid=hybrid,
        min_served=min_served,
        fix=fix,
        objective=objective,
        access=access,
        gap=DEFAULT_GAP if gap is None else gap,
        time_limit_s=time_limit_s,
    )
    require_honoured(resolved, problem, certify, gap_given=gap is not None)
    return solve_problem(problem, strategy, options, certify=certify)


def pose(
    source: Source,
    seed: int,
    hybrid: bool = False,
    min_served: int | Literal["all"] = 0,
    fix: Allocation | str | PathLike[str] | None = None,
    objective: str = EFFICIENCY,
    **other_fields: Any,
) -> Problem:
    """The problem that these arguments of `solve` stand for. Other fields go to it as they are."""
    require_type("seed", seed, Integral | None, "a whole number")
    require_type("min_served", min_served, Integral | str, "a count of users or 'all'")
    require_type("fix", fix, Allocation | str | PathLike | None, "an Allocation or a file")
    instance = as_instance(source, seed)
    return Problem(
        instance,
        hybrid=hybrid,
        min_served=instance.users if min_served == "all" else min_served,
        fix=fix if fix is None or isinstance(fix, Allocation) else load_links(fix, instance),
        seed=seed,
        objective=objective,
        **other_fields,
    )
