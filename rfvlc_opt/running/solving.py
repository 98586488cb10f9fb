"""Runs a strategy on a problem and scores what it returns."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.flags import HONOURABLE
from rfvlc_opt.problem.request import Outcome, Problem, ProofWriter, State, flags_to_honour
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.registry import DISTRIBUTION, registry
from rfvlc_opt.running.scoring import score
from rfvlc_opt.running.strategy import Strategy, StrategyLike, resolve
from rfvlc_opt.support import clock
from rfvlc_opt.support.errors import InputError, require_switch, require_type
from rfvlc_opt.support.stopping import was_interrupted

BOUND = "lagrangian"  # the registered bound behind `certify`
REFERENCE = "global"  # the strategy whose proved optimum others are measured against
# Ctrl-C ends a long search with its best so far. During a short one it is meant for the caller's
# loop, which could otherwise hardly be stopped.
_WORTH_KEEPING_S = 2.0
log = logging.getLogger("rfvlc.solving")


class Solved(NamedTuple):
    problem: Problem
    result: Result
    state: State | None  # of a pipeline: the decisions of its first two stages
    proof: ProofWriter | None  # of the result's claim, if it has one and a certificate is wanted


def solve_problem(
    problem: Problem,
    strategy: StrategyLike,
    options: Mapping[str, Any] | None = None,
    *,
    certify: bool = False,
) -> Result:
    """Run `strategy`; with `certify`, add a proved upper bound."""
    return solve_in_full(problem, strategy, options, certify=certify).result


def solve_in_full(
    problem: Problem,
    strategy: StrategyLike,
    options: Mapping[str, Any] | None = None,
    *,
    certify: bool = False,
) -> Solved:
    require_switch("certify", certify)
    require_type("options", options or {}, Mapping, "names with values")
    resolved = resolve(strategy)
    values = resolved.parse_options(options or {})
    require_honoured(resolved, problem, certify)
    resolved.prepare(problem.access)
    bound = registry().find("bound", BOUND) if certify else None
    if bound:
        bound.warm_up(problem.access)
    started = clock.now()
    problem = replace(problem, memory={})  # restarts its clock too
    handed = resolved.handed(problem)
    if certify and problem.time_limit_s and not resolved.proves_gap(problem):
        handed = replace(handed, time_limit_s=problem.time_limit_s / 2)  # the rest is the bound's
    if too_many := problem.min_served > problem.instance.users:
        message = f"the instance has only {problem.instance.users} users"
        # The checker sees that itself, so the proof is empty.
        outcome, state = Outcome(None, proved_infeasible=True, message=message, proof=dict), None
    else:
        outcome, state = resolved.run(handed, values)
    if problem.wants_certificate:
        outcome = _with_only_certified_claims(resolved, outcome)
    judge = partial(score, resolved.component, problem, handed)
    result = judge(outcome)
    _heed_ctrl_c(outcome, started)
    proof = outcome
    is_certified = problem.wants_certificate and _claims(outcome)
    if bound and not (too_many or is_certified or was_interrupted(outcome.details)):
        proof = bound.call(problem, result.links if result.status == "feasible" else None)
        _heed_ctrl_c(proof, started)
        if proof.allocation is not None:  # a second witness against a wrong claim
            judge(replace(outcome, allocation=proof.allocation), proof)
        result = judge(outcome, proof)
    writer = proof.proof if problem.wants_certificate and _claims(proof) else None
    return Solved(problem, replace(result, runtime_s=clock.now() - started), state, writer)


def _claims(outcome: Outcome) -> bool:
    bounds = outcome.objective_bound, outcome.upper_bound_bpj
    return outcome.proved_infeasible or any(bound is not None for bound in bounds)


def _with_only_certified_claims(strategy: Strategy, outcome: Outcome) -> Outcome:
    if outcome.proof or not _claims(outcome):
        return outcome
    log.warning("What strategy '%s' claims has no certificate, and is left out.", strategy.name)
    return replace(outcome, objective_bound=None, upper_bound_bpj=None, proved_infeasible=False)


def require_honoured(
    strategy: Strategy, problem: Problem, certify: bool = False, *, gap_given: bool = False
) -> None:
    """Refuse a request that the strategy would ignore. With `certify` the bound takes limits."""
    _require_access_known(strategy, problem.access)
    if strategy.component.refuses_other_objectives and problem.objective not in strategy.aims:
        raise InputError(
            f"strategy '{strategy.name}' cannot optimise --objective {problem.objective}, only "
            + ", ".join(strategy.aims)
        )
    if problem.wants_certificate:
        _require_certifiable(strategy, problem)
    asked = flags_to_honour(problem)
    if gap_given:
        asked.add("gap")
    if certify:
        bound = registry().find("bound", BOUND)
        if problem.objective not in bound.aims:
            raise InputError(
                f"--certify cannot bound --objective {problem.objective}, only "
                + ", ".join(bound.aims)
            )
        if ignored := sorted(asked - bound.honours):
            raise InputError(f"--certify cannot honour {HONOURABLE[ignored[0]].option}")
    for name, flag in HONOURABLE.items():
        if name in asked - strategy.honours and not (certify and flag.limits_search):
            registered = registry().components["strategy"].values()
            able = [
                component.name
                for component in registered
                if name in component.honours and problem.access in component.accesses
            ]
            raise InputError(
                f"strategy '{strategy.name}' cannot honour {flag.option}"
                + (" without --certify" if flag.limits_search else "")
                + (f"; these can: {', '.join(able)}" if able else "")
            )


def _require_certifiable(strategy: Strategy, problem: Problem) -> None:
    from rfvlc_opt.checker.claims import knows_objective  # a plain solve need not load it

    if strategy.proves_gap(problem) and not strategy.component.certifies:
        raise InputError(
            f"there is no certificate for strategy '{strategy.name}': its bound comes from an "
            f"outside solver, or from code of its own. Use '{REFERENCE}', or any heuristic"
        )
    if not knows_objective(problem):
        raise InputError(f"there is no certificate for --objective {problem.objective}")


def _require_access_known(strategy: Strategy, access: str) -> None:
    if access in strategy.accesses:
        return
    cause = f"works only under --access {' or '.join(strategy.accesses)}"
    if strategy.stages:
        cause = "has stages for subchannels and powers"
    registered = registry().components["strategy"].values()
    able = ", ".join(component.name for component in registered if access in component.accesses)
    is_own = strategy.component.origin != DISTRIBUTION and not strategy.stages and access != OFDMA
    raise InputError(
        f"strategy '{strategy.name}' {cause}, and the access here is {access}. These apply: {able}"
        + (". Mark your own with @associates or @works_under" if is_own else "")
    )


def _heed_ctrl_c(outcome: Outcome, started: float) -> None:
    if not was_interrupted(outcome.details):
        return
    if clock.now() - started < _WORTH_KEEPING_S:
        raise KeyboardInterrupt
    log.warning("Interrupted: the result is the best found so far.")
