"""Holds what a result file reports against what its links give."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rfvlc_opt.files.results import FIGURES
from rfvlc_opt.problem.evaluation import TOLERANCE, Evaluation, evaluate
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.request import Problem


class Audit(NamedTuple):
    """`admitted` holds the broken minimum rates of a result that is marked qos-violated."""

    evaluation: Evaluation
    faults: list[str]
    admitted: list[str]


def audit(instance: Instance, reported: Mapping[str, Any], *, hybrid: bool = False) -> Audit:
    """`reported` holds `links`, and any other fields of a result."""
    status = reported.get("status")
    problem = Problem(
        instance,
        hybrid=hybrid or reported.get("hybrid", False),
        min_served=0 if status == "no-solution" else reported.get("min_served", 0),
    )
    scored = evaluate(problem, reported["links"])
    excused = "C8" if status == "qos-violated" else None
    admitted = [str(v) for v in scored.violations if v.constraint == excused]
    faults = [str(v) for v in scored.violations if v.constraint != excused]
    faults += _wrong_figures(reported, scored)
    faults += _wrong_claims(reported, scored)
    return Audit(scored, faults, admitted)


def _wrong_figures(reported: Mapping[str, Any], scored: Evaluation) -> Iterator[str]:
    for key in FIGURES:
        value = getattr(scored, key)
        if key in reported and not math.isclose(reported[key], value, rel_tol=TOLERANCE):
            yield f"{key}: reported as {reported[key]:.8g}, but the links give {value:.8g}"
    if "outage_users" in reported:
        listed, actual = set(reported["outage_users"]), set(scored.outage_users)
        for user in sorted(listed ^ actual):
            cause = "is in outage, but not listed" if user in actual else "is listed wrongly"
            yield f"outage_users: user {user} {cause}"


def _wrong_claims(reported: Mapping[str, Any], scored: Evaluation) -> Iterator[str]:
    status, bound = reported.get("status"), reported.get("upper_bound_bpj")
    if status == "no-solution":
        if len(reported["links"]):
            yield "status: is no-solution, but there are links"
        return
    if status == "qos-violated" and scored.feasible:
        yield "status: is qos-violated, but every minimum rate holds"
    if status == "optimal" and bound is None:
        yield "status: is optimal, but there is no upper_bound_bpj to prove it"
    if scored.feasible and reported.get("proved_infeasible"):
        yield "proved_infeasible: is true, but the links are feasible"
    floor = scored.energy_efficiency_bpj * (1 - TOLERANCE)
    if scored.feasible and bound is not None and not bound >= floor:
        yield f"upper_bound_bpj: {bound:.8g} is below the efficiency of the links"
