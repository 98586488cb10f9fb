"""Holds what a result file reports against what its links give, and its certificate proves."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from rfvlc_opt.files.certificates import check_claims
from rfvlc_opt.files.paths import FilePath
from rfvlc_opt.files.results import FIGURES
from rfvlc_opt.problem.access import default_access, objectives_under
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import TOLERANCE, Evaluation, evaluate
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.errors import CertificateError

if TYPE_CHECKING:
    from rfvlc_opt.checker.claims import Proved

_SINR_TOLERANCE_DB = 0.01  # a spreadsheet may have rounded it
_NO_POWERS = "the instance gives no powers"


class Audit(NamedTuple):
    """`admitted` holds the broken minimum rates of a result that is marked qos-violated."""

    problem: Problem
    evaluation: Evaluation
    faults: list[str]
    admitted: list[str]
    proved: "Proved | None"  # by a certificate that holds


def audit(
    instance: Instance,
    reported: Mapping[str, Any],
    *,
    hybrid: bool = False,
    fix: Allocation | None = None,
    certificate: FilePath | None = None,
) -> Audit:
    """`reported` holds `links`, and any other fields of a result."""
    status = reported.get("status")
    access = reported.get("access", default_access(instance))
    problem = Problem(
        instance,
        hybrid=hybrid or reported.get("hybrid", False),
        min_served=reported.get("min_served", 0),
        fix=fix,
        objective=reported.get("objective", objectives_under(access, instance)[0]),
        access=access,
    )
    proved, faults = None, []
    if certificate is not None:
        try:
            problem, proved = check_claims(problem, reported, certificate)
        except CertificateError as error:
            faults.append(str(error))
    scored = evaluate(problem, reported["links"])
    violations = [
        v for v in scored.violations if status != "no-solution" or v.constraint != "min_served"
    ]
    # As in `solve`: a strategy may leave users out where only the objective wants them all.
    excusable = ("C8",) if problem.min_served else ("C8", "min_served")
    excused = excusable if status == "qos-violated" else ()
    admitted = [str(v) for v in violations if v.constraint in excused]
    faults += [str(v) for v in violations if v.constraint not in excused]
    faults += _wrong_figures(reported, scored)
    faults += _wrong_claims(reported, problem.objective, scored)
    return Audit(problem, scored, faults, admitted, proved)


def _wrong_figures(reported: Mapping[str, Any], scored: Evaluation) -> Iterator[str]:
    for key in (*FIGURES, "objective_value"):
        value = getattr(scored, key)
        if key not in reported:
            continue
        if math.isnan(value):
            if not math.isnan(reported[key]):
                yield f"{key}: reported as {reported[key]:.8g}, but {_NO_POWERS}"
        elif not math.isclose(reported[key], value, rel_tol=TOLERANCE):
            yield f"{key}: reported as {reported[key]:.8g}, but the links give {value:.8g}"
    listed_sinrs = zip(reported["links"], reported.get("link_sinr_db", ()), strict=False)
    with_power = [(link, sinr_db) for link, sinr_db in listed_sinrs if link.power_w]
    for (link, sinr_db), value in zip(with_power, scored.sinr_db_of_all_links, strict=False):
        if not math.isclose(sinr_db, value, abs_tol=_SINR_TOLERANCE_DB):
            place = f"{link.tier} AP {link.ap}, subchannel {link.subchannel}"
            yield f"sinr_db: reported as {sinr_db:.6g} for {place}, but the links give {value:.6g}"
            break
    if "outage_users" in reported:
        listed, actual = set(reported["outage_users"]), set(scored.outage_users)
        for user in sorted(listed ^ actual):
            cause = "is in outage, but not listed" if user in actual else "is listed wrongly"
            yield f"outage_users: user {user} {cause}"


def _wrong_claims(reported: Mapping[str, Any], objective: str, scored: Evaluation) -> Iterator[str]:
    status = reported.get("status")
    own_bounds = ["objective_bound", *(["upper_bound_bpj"] if objective == EFFICIENCY else [])]
    if status == "no-solution":
        if len(reported["links"]):
            yield "status: is no-solution, but there are links"
        return
    if status == "qos-violated" and scored.feasible:
        yield "status: is qos-violated, but every minimum rate holds"
    if status == "optimal" and reported.keys().isdisjoint(own_bounds):
        yield f"status: is optimal, but there is no {own_bounds[-1]} to prove it"
    if scored.feasible and reported.get("proved_infeasible"):
        yield "proved_infeasible: is true, but the links are feasible"
    if not scored.feasible:
        return
    for key, bounded, value in (
        ("upper_bound_bpj", OBJECTIVES[EFFICIENCY], scored.energy_efficiency_bpj),
        ("objective_bound", OBJECTIVES[objective], scored.objective_value),
    ):
        floor = bounded.signed(value) - TOLERANCE * value
        if key in reported and math.isnan(value):
            yield f"{key}: reported as {reported[key]:.8g}, but {_NO_POWERS}"
        elif key in reported and not bounded.signed(reported[key]) >= floor:
            side = "above" if bounded.minimise else "below"
            yield f"{key}: {reported[key]:.8g} is {side} what the links give, {value:.8g}"
