"""The commands `solve` and `check --certificate`, for Python."""

import logging
from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from typing import Any, Literal

from rfvlc_opt.files import Source, as_instance, load_links
from rfvlc_opt.files.audit import audit
from rfvlc_opt.files.certificates import require_free_for_certificate, save_certificate
from rfvlc_opt.files.results import read_result_fields
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.problem.request import DEFAULT_GAP, Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.solving import Solved, require_honoured, solve_in_full
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.support.errors import CertificateError, InputError, require_switch, require_type

_FAULTS_SHOWN = 3
log = logging.getLogger("rfvlc.solving")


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
    certificate: str | PathLike[str] | None = None,
) -> Result:
    """Solve an instance, a scenario drawn from `seed`, a file of either, or the paper's scenario.

    `strategy` is a name, three stage names joined by "+", a Pipeline or a function. The other
    arguments are those of `Problem`; `certify` adds a proved bound to the result. `certificate`
    does so too, and names a file for a proof of it that `check_certificate` can check.
    """
    if certificate is not None:
        require_free_for_certificate(certificate, source, {}, fix)
    solved = solve_request(
        source,
        strategy,
        seed=seed,
        options=options,
        hybrid=hybrid,
        min_served=min_served,
        fix=fix,
        certify=certify,
        gap=gap,
        time_limit_s=time_limit_s,
        objective=objective,
        access=access,
        wants_certificate=certificate is not None,
    )
    try:
        if certificate is not None:
            save_certificate(solved, certificate)
    except InputError as error:  # the caller still gets the result
        log.warning("%s", error)
    return solved.result


def solve_request(
    source: Source,
    strategy: StrategyLike,
    *,
    seed: int,
    options: Mapping[str, Any] | None,
    certify: bool,
    gap: float | None,
    **other_fields: Any,
) -> Solved:
    """`solve`, up to the writing of a certificate."""
    require_switch("certify", certify)
    resolved = resolve(strategy)
    problem = pose(source, seed, gap=DEFAULT_GAP if gap is None else gap, **other_fields)
    certify = certify or problem.wants_certificate
    require_honoured(resolved, problem, certify, gap_given=gap is not None)
    return solve_in_full(problem, strategy, options, certify=certify)


def check_certificate(
    source: Source,
    result: Result | str | PathLike[str],
    certificate: str | PathLike[str],
    *,
    seed: int = 0,
) -> float:
    """Do what `check --certificate` does, and give the bound that the checker has derived.

    Where nothing is feasible, that is infinite. Raises CertificateError if the certificate does not
    prove the result's claim, or if the result's links do not give its figures.
    """
    require_type("result", result, Result | str | PathLike, "a Result or a file")
    require_type("certificate", certificate, str | PathLike, "the name of a file")
    instance = as_instance(source, seed)
    if isinstance(result, Result):
        reported = {key: value for key, value in vars(result).items() if value is not None}
    else:
        reported = read_result_fields(result, instance)
    found = audit(instance, reported, certificate=certificate)
    if found.faults or found.proved is None:
        raise CertificateError("; ".join(found.faults[:_FAULTS_SHOWN]))
    return found.proved.bound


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
