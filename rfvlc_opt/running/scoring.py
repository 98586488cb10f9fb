"""Turns what a strategy returned into a result, and holds its claims against its allocation."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from rfvlc_opt.problem.allocation import Allocation, digest_of_links, without_idle_links
from rfvlc_opt.problem.evaluation import BOUND_SLACK, Evaluation, evaluate
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES, Objective, relative_gap
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.problem.result import Result, Status
from rfvlc_opt.running.component import Component
from rfvlc_opt.support.errors import StrategyError

_NO_PROOF = Outcome(None)


def score(
    source: Component,
    problem: Problem,
    handed: Problem,
    outcome: Outcome,
    proof: Outcome = _NO_PROOF,
) -> Result:
    """`outcome` is the answer of `source` to `handed`; `proof` that of the bound to `problem`."""
    links = without_idle_links(outcome.allocation or Allocation())
    scored = evaluate(problem, links)
    values = bounded_values(scored, problem.objective)
    # A strategy that aims at the least power was told to serve everyone. If that was not asked
    # for, its proofs are about a narrower problem.
    is_narrower = handed.users_to_serve > problem.users_to_serve
    claimants = [] if is_narrower else [(outcome, handed.objective)]
    claimants.append((proof, problem.objective))
    bounds = {name: tightest_bound(name, claimants) for name in values}
    impossible = any(claimant.proved_infeasible for claimant, _ in claimants)
    # A strategy that cannot count users may leave some out where the objective wants them all.
    excused = {"C8"} if handed.min_served else {"C8", "min_served"}
    status: Status
    if outcome.allocation is None:
        status = "no-solution"
    elif faults := [fault for fault in scored.violations if fault.constraint not in excused]:
        raise StrategyError(f"{source} returned an allocation that breaks {faults[0]}")
    elif scored.violations:
        status = "qos-violated"
    else:
        for name, value in values.items():
            bounds[name] = _unrefuted(source, name, value, bounds[name], impossible)
        bound = bounds[problem.objective]
        proved = bound is not None and relative_gap(scored.objective_value, bound) <= problem.gap
        status = "optimal" if proved else "feasible"
    details = dict(outcome.details)
    if proof is not _NO_PROOF:
        details["certificate"] = dict(proof.details)
    return Result(
        strategy=source.name,
        status=status,
        energy_efficiency_bpj=scored.energy_efficiency_bpj,
        sum_rate_bps=scored.sum_rate_bps,
        total_power_w=scored.total_power_w,
        upper_bound_bpj=bounds[EFFICIENCY],
        outage_users=scored.outage_users,
        runtime_s=0.0,
        links=links,
        hybrid=problem.hybrid,
        min_served=int(problem.min_served),
        proved_infeasible=impossible,
        message=proof.message if proof.proved_infeasible else outcome.message,
        details=_plain(source, details),
        objective=problem.objective,
        objective_value=scored.objective_value,
        objective_bound=bounds[problem.objective],
        aimed_at=handed.objective,
        link_sinr_db=scored.sinr_db_of_all_links,
        access=problem.access,
        looks_ahead=source.looks_ahead and problem.instance.is_trace,
        fix_digest=digest_of_links(problem.fix),
    )


def bounded_values(figures: Evaluation | Result, objective: str) -> dict[str, float]:
    """The values that a result can bound, by objective: its own, and always the efficiency."""
    return {EFFICIENCY: figures.energy_efficiency_bpj, objective: figures.objective_value}


def tightest_bound(name: str, claimants: Sequence[tuple[Outcome | Result, str]]) -> float | None:
    """The best bound on the objective `name`, from answers with the objective of each.

    A bound on one objective is never taken for a bound on another.
    """
    claims = [claimant.objective_bound for claimant, asked in claimants if asked == name]
    if name == EFFICIENCY:
        claims += [claimant.upper_bound_bpj for claimant, _ in claimants]
    finite = [float(claim) for claim in claims if claim is not None and math.isfinite(claim)]
    return min(finite, key=OBJECTIVES[name].signed, default=None)


def is_refuted(objective: Objective, bound: Any, feasible: Any) -> Any:
    """Whether a feasible value beats a bound by more than the evaluator's tolerance explains.

    For numbers, or for arrays of them. NaN refutes nothing, and is refuted by nothing.
    """
    return objective.signed(feasible - bound) > BOUND_SLACK * abs(feasible)


def _unrefuted(
    source: Component, name: str, value: float, bound: float | None, impossible: bool
) -> float | None:
    """`bound`, moved to the feasible `value` where only the evaluator's tolerance parts them."""
    objective = OBJECTIVES[name]
    if impossible or (bound is not None and is_refuted(objective, bound, value)):
        raise StrategyError(
            f"{source} claims a proof, but {value:.8g} {objective.unit} is feasible"
        )
    return None if bound is None else max(bound, value, key=objective.signed)


def _plain(source: Component, details: Mapping[str, Any]) -> dict[str, Any]:
    """`details` as JSON would give them back; NaN and infinity become None."""
    try:
        text = json.dumps(dict(details), default=lambda value: value.tolist())
    except (AttributeError, TypeError, ValueError) as error:
        raise StrategyError(f"{source} returned details that JSON cannot hold: {error}") from None
    return json.loads(text, parse_constant=lambda _: None)
