"""Runs a strategy on a problem and scores what it returns."""

import json
import logging
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rfvlc_opt.problem.allocation import Allocation, without_idle_links
from rfvlc_opt.problem.evaluation import BOUND_SLACK, evaluate
from rfvlc_opt.problem.request import DEFAULT_GAP, Outcome, Problem, State
from rfvlc_opt.problem.result import Result, Status
from rfvlc_opt.running.component import Component
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.strategy import Strategy, StrategyLike, resolve
from rfvlc_opt.support.errors import InputError, StrategyError

BOUND = "lagrangian"
# Ctrl-C ends a long search with its best so far. During a short one it is meant for the caller's
# loop, which could otherwise hardly be stopped.
_WORTH_KEEPING_S = 2.0
log = logging.getLogger("rfvlc.solving")


def solve_problem(
    problem: Problem,
    strategy: StrategyLike,
    options: Mapping[str, Any] | None = None,
    *,
    certify: bool = False,
) -> Result:
    """Run `strategy`; with `certify`, add a proved upper bound."""
    return solve_with_state(problem, strategy, options, certify=certify)[0]


def solve_with_state(
    problem: Problem,
    strategy: StrategyLike,
    options: Mapping[str, Any] | None = None,
    *,
    certify: bool = False,
) -> tuple[Result, State | None]:
    """As `solve_problem`, and for a pipeline also the decisions of its first two stages."""
    resolved = resolve(strategy)
    values = resolved.parse_options(options or {})
    require_honoured(resolved, problem, certify)
    resolved.prepare()
    bound = registry().find("bound", BOUND) if certify else None
    if bound:
        bound.warm_up()
    started = time.perf_counter()
    problem = replace(problem)  # restarts its clock
    if too_many := problem.min_served > problem.instance.users:
        message = f"the instance has only {problem.instance.users} users"
        outcome, state = Outcome(None, proved_infeasible=True, message=message), None
    else:
        outcome, state = resolved.run(problem, values)
    result = _score(resolved.component, problem, outcome)
    if not _interrupted(outcome, started) and bound and not too_many:
        proof = bound.call(problem, result.links if result.status == "feasible" else None)
        _interrupted(proof, started)
        if proof.allocation is not None:  # a second witness against a wrong claim
            _score(resolved.component, problem, replace(outcome, allocation=proof.allocation))
        result = _score(resolved.component, problem, _merged(outcome, proof))
    return replace(result, runtime_s=time.perf_counter() - started), state


def require_honoured(
    strategy: Strategy, problem: Problem, certify: bool = False, *, gap_given: bool = False
) -> None:
    """Refuse a request that the strategy would ignore. With `certify` the bound takes limits."""
    asked = {
        "hybrid": problem.hybrid,
        "min_served": problem.min_served > 0,
        "fix": problem.fix is not None,
        "gap": (gap_given or problem.gap != DEFAULT_GAP) and not certify,
        "time_limit": problem.time_limit_s is not None and not certify,
    }
    for flag, wanted in asked.items():
        if wanted and flag not in strategy.honours:
            able = [
                name
                for name, component in registry().components["strategy"].items()
                if flag in component.honours
            ]
            raise InputError(
                f"strategy '{strategy.name}' cannot honour --{flag.replace('_', '-')}"
                + (" without --certify" if flag in ("gap", "time_limit") else "")
                + (f"; these can: {', '.join(able)}" if able else "")
            )


def _interrupted(outcome: Outcome, started: float) -> bool:
    if outcome.details.get("stopped") != "interrupted":
        return False
    if time.perf_counter() - started < _WORTH_KEEPING_S:
        raise KeyboardInterrupt
    log.warning("Interrupted: the result is the best found so far.")
    return True


def _merged(outcome: Outcome, proof: Outcome) -> Outcome:
    bounds = [o.upper_bound_bpj for o in (outcome, proof) if o.upper_bound_bpj is not None]
    return replace(
        outcome,
        upper_bound_bpj=min(bounds, default=None),
        proved_infeasible=outcome.proved_infeasible or proof.proved_infeasible,
        message=proof.message if proof.proved_infeasible else outcome.message,
        details={**outcome.details, "certificate": dict(proof.details)},
    )


def _score(source: Component, problem: Problem, outcome: Outcome) -> Result:
    links = without_idle_links(outcome.allocation or Allocation())
    scored = evaluate(problem, links)
    efficiency, bound = scored.energy_efficiency_bpj, outcome.upper_bound_bpj
    bound = None if bound is None or not math.isfinite(bound) else float(bound)
    status: Status
    if outcome.allocation is None:
        status = "no-solution"
    elif faults := [fault for fault in scored.violations if fault.constraint != "C8"]:
        raise StrategyError(f"{source} returned an allocation that breaks {faults[0]}")
    elif scored.violations:
        status = "qos-violated"
    elif outcome.proved_infeasible or (
        bound is not None and bound < efficiency * (1 - BOUND_SLACK)
    ):
        raise StrategyError(f"{source} claims a proof, but {efficiency:.8g} bit/J is feasible")
    elif bound is None:
        status = "feasible"
    else:
        bound = max(bound, efficiency)
        status = "optimal" if efficiency >= bound * (1 - problem.gap) else "feasible"
    return Result(
        strategy=source.name,
        status=status,
        energy_efficiency_bpj=efficiency,
        sum_rate_bps=scored.sum_rate_bps,
        total_power_w=scored.total_power_w,
        upper_bound_bpj=bound,
        outage_users=scored.outage_users,
        runtime_s=0.0,
        links=links,
        hybrid=problem.hybrid,
        min_served=int(problem.min_served),
        proved_infeasible=outcome.proved_infeasible,
        message=outcome.message,
        details=_plain(source, outcome.details),
    )


def _plain(source: Component, details: Mapping[str, Any]) -> dict[str, Any]:
    """`details` as JSON would give them back; NaN and infinity become None."""
    try:
        text = json.dumps(dict(details), default=lambda value: value.tolist())
    except (AttributeError, TypeError, ValueError) as error:
        raise StrategyError(f"{source} returned details that JSON cannot hold: {error}") from None
    return json.loads(text, parse_constant=lambda _: None)
