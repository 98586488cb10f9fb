"""Feasibility, repeatability, independence of units, and the gap to the optimum."""

import math
import statistics
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from rfvlc_opt.conformance.cases import (
    OTHER_RATE_UNITS,
    OTHER_UNITS,
    PLAIN_UNITS,
    PluginCase,
    cases,
    in_units,
)
from rfvlc_opt.conformance.report import ConformanceReport, WorkerEndedError
from rfvlc_opt.problem.access import OFDMA, find_access, objectives_under
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.objectives import (
    EFFICIENCY,
    OBJECTIVES,
    SATISFACTION,
    find_objective,
    relative_gap,
)
from rfvlc_opt.problem.request import DEFAULT_GAP
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.hooks import FLAGS, STAGES
from rfvlc_opt.running.pipeline import STAGE_KINDS, Pipeline
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.scoring import bounded_values, is_refuted, tightest_bound
from rfvlc_opt.running.solving import REFERENCE, solve_problem
from rfvlc_opt.running.strategy import Strategy, StrategyLike, resolve
from rfvlc_opt.support.errors import InputError, RfvlcError, number_of, unknown_name
from rfvlc_opt.support.progress import Heartbeat

if TYPE_CHECKING:
    from rfvlc_opt.conformance.isolation import Solver

DEFAULT_MAX_GAP = 0.5
DEFAULT_TIMEOUT_S = 60.0  # of the command, for one case
_REFERENCE_TIME_LIMIT_S = 10.0
_SAME_RUN = 1e-9
# Two answers that are each within the default gap of the optimum may differ by that much.
_SAME_UNITS = 2 * DEFAULT_GAP


class Subject(NamedTuple):
    title: str
    strategy: StrategyLike


def subjects(strategy: StrategyLike) -> list[Subject]:
    """A strategy, or else each stage of that name between the stages of the paper."""
    known = registry().components
    if not isinstance(strategy, str) or "+" in strategy or strategy in known["strategy"]:
        component = resolve(strategy).component
        is_joined = isinstance(component.implementation, Pipeline) and not component.version
        return [Subject(f"strategy '{component.name}'" if is_joined else str(component), strategy)]
    found = []
    for kind in STAGES:
        if strategy in known[kind]:
            names = {other: stage.paper_stage for other, stage in STAGES.items()} | {kind: strategy}
            stages = "+".join(names.values())
            found.append(Subject(f"{known[kind][strategy]}, run as {stages}", stages))
    if not found:
        known_names = {name for kind in ("strategy", *STAGE_KINDS) for name in known[kind]}
        error = unknown_name("strategy or stage", strategy, known_names)
        raise InputError("; ".join([str(error), *registry().faults]))
    return found


def examine_all(
    strategy: StrategyLike,
    options: Mapping[str, Any] | None,
    *,
    objective: str | None,
    access: str | None,
    **limits: Any,
) -> Iterator[ConformanceReport]:
    """A report for each subject of that name, under each access that is to be tried."""
    for subject in subjects(strategy):
        for one in _accesses(resolve(subject.strategy), objective, access):
            yield examine(subject, options, objective=objective, access=one, **limits)


def _accesses(strategy: Strategy, objective: str | None, access: str | None) -> list[str]:
    known = " or ".join(strategy.accesses)
    if access is not None and find_access(access) not in strategy.accesses:
        raise InputError(f"strategy '{strategy.name}' works only under --access {known}")
    asked = [access] if access else list(strategy.accesses)
    if objective is None:
        return asked
    if fitting := [one for one in asked if find_objective(objective).name in objectives_under(one)]:
        return fitting
    raise InputError(
        f"--objective {objective} does not apply under --access {access or known}. "
        f"There it may be: {', '.join(objectives_under(asked[0]))}"
    )


def _usual_objective(strategy: Strategy, access: str) -> str:
    usual = EFFICIENCY if access == OFDMA else SATISFACTION
    aims = [aim for aim in strategy.aims if aim in objectives_under(access)]
    return aims[0] if aims and usual not in aims else usual


def examine(
    subject: Subject,
    options: Mapping[str, Any] | None = None,
    *,
    max_gap: float = DEFAULT_MAX_GAP,
    allow_qos_violated: bool = False,
    objective: str | None = None,
    access: str = OFDMA,
    timeout_s: float | None = None,
) -> ConformanceReport:
    from rfvlc_opt.conformance.isolation import solver_for

    if not 0 <= max_gap <= 1:
        raise InputError(f"max gap: {max_gap} must be between 0 and 1 (0.1 is 10%)")
    resolved = resolve(subject.strategy)
    # A wrong option is the caller's fault, not the plugin's.
    values = resolved.parse_options(options or {})
    objective = find_objective(objective or _usual_objective(resolved, access)).name
    report = ConformanceReport(subject.title)
    if resolved.accesses != (OFDMA,):
        report.title += f", under {access}"
    if objective != EFFICIENCY:
        report.title += f", on the objective {objective}"
    if objective not in resolved.aims:
        report.notes.append(f"it aims at {resolved.aims[0]}, so its gap on {objective} is no fault")
        max_gap = 1
    with solver_for(subject.strategy, options or {}, timeout_s) as solver, suppress(_GivenUpError):
        trial = _Trial(solver, report)
        all_cases = list(cases(resolved.honours, objective, access))
        # Schemes that only choose APs know no minimum rates, as a rule.
        is_lenient = allow_qos_violated or resolved.component.associates
        trial.check_feasibility(all_cases, is_lenient, "min_served" in resolved.honours)
        missed = sum(result.status == "qos-violated" for _, result in trial.answers)
        if missed and resolved.component.associates:
            cases_missed = number_of(missed, "case")
            report.notes.append(f"it misses minimum rates in {cases_missed}, marked qos-violated")
        if trial.answers:
            trial.check_repeatability()
            trial.check_units(access, values)
            trial.check_optimum(max_gap)
    return report


class _GivenUpError(Exception):
    """After a time-out or a crash, every further case might cost as much."""


class _Trial:
    def __init__(self, solver: "Solver", report: ConformanceReport) -> None:
        self._solver = solver
        self._heartbeat = Heartbeat()
        self.report = report
        self.answers: list[tuple[PluginCase, Result]] = []

    def _solve(self, check: str, case: PluginCase, **changed_options: Any) -> Result | None:
        """The result, or None once the error is in the report."""
        self._heartbeat("%s: %s", check, case.name)
        try:
            return self._solver(case.problem, changed_options)
        except WorkerEndedError as error:
            self._fault(check, case, str(error))
            self.report.notes.append("the checks stopped there; --timeout allows a case more time")
            raise _GivenUpError from None
        except RfvlcError as error:
            if isinstance(error, InputError) and case.optional and self.answers:
                self.report.notes.append(f"it declines the case of {case.name}: {error}")
            else:
                self._fault(check, case, str(error))
        return None

    def _fault(self, check: str, case: PluginCase, cause: str) -> None:
        self.report.faults[check].append(f"[{case.name}] {cause}")

    def _repeatable_answers(self) -> list[tuple[PluginCase, Result]]:
        """Where the clock stops a search, two runs may differ through no fault."""
        return [answer for answer in self.answers if answer[0].problem.time_limit_s is None]

    def check_feasibility(
        self, all_cases: list[PluginCase], allow_qos_violated: bool, counts_users: bool
    ) -> None:
        for case in all_cases:
            if (result := self._solve("feasibility", case)) is None:
                continue
            self.answers.append((case, result))
            if result.status == "qos-violated" and not allow_qos_violated:
                broken = evaluate(case.problem, result.links).violations[0]
                # An objective may want every user served, which not every strategy can be told.
                if counts_users or broken.constraint != "min_served":
                    self._fault("feasibility", case, f"breaks {broken} (see --allow-qos-violated)")
            if result.status == "no-solution" and not case.problem.users_to_serve:
                self._fault("feasibility", case, "found nothing, but no links at all is feasible")
        feasible = sum(result.status in ("feasible", "optimal") for _, result in self.answers)
        self.report.summaries["feasibility"] = f"{feasible} of {len(all_cases)} cases feasible"

    def check_repeatability(self) -> None:
        answers = self._repeatable_answers()
        for case, first in reversed(answers):  # another order shows state kept between calls
            second = self._solve("repeatability", case)
            if second and not _same_links(first, second):
                again = _amount(second.objective_value, second.objective, 9)
                values = f"{first.objective_value:.9g}, {again}"
                cause = f"two runs differ ({values}); seed any randomness from problem.seed"
                self._fault("repeatability", case, cause)
        self.report.summaries["repeatability"] = f"{len(answers)} cases run twice"

    def check_units(self, access: str, options: Mapping[str, Any]) -> None:
        others = OTHER_UNITS if access == OFDMA else OTHER_RATE_UNITS
        answers = self._repeatable_answers()
        for case, first in answers:
            for units in others:
                converted = in_units(case.problem, units)
                renamed = case._replace(name=f"{case.name}; {units.name}", problem=converted)
                # Under time sharing, a scheme may well have a threshold in bit/s as an option.
                changes = {} if access == OFDMA else units.rates_in(options)
                if second := self._solve("units", renamed, **changes):
                    # Equally good answers may differ in anything but what it aims at.
                    optimised = OBJECTIVES[first.aimed_at]
                    before = PLAIN_UNITS.value(optimised, case.problem.instance, first.links)
                    after = units.value(optimised, converted.instance, second.links)
                    if not math.isclose(before, after, rel_tol=_SAME_UNITS):
                        change = f"{_amount(before, optimised.name, 6)} becomes {after:.6g}"
                        self._fault("units", renamed, change)
                    elif first.status != second.status == "qos-violated":
                        self._fault("units", renamed, "a minimum rate no longer holds")
        self.report.summaries["units"] = f"{len(answers)} cases in {len(others)} other units"

    def check_optimum(self, max_gap: float) -> None:
        gaps = {}
        for case, result in self.answers:
            if not case.tiny:
                continue
            self._heartbeat("optimum: %s", case.name)
            optimum = _optimum(case.name, case.problem.objective, case.problem.access)
            if optimum.status not in ("optimal", "feasible"):
                continue
            for refuted in _refuted_claims(result, optimum):
                self._fault("optimum", case, refuted)
            if case.ranked and optimum.objective_bound and result.status != "qos-violated":
                gaps[case.name] = _gap(result, optimum.objective_bound)
        if gaps:
            mean, worst = statistics.fmean(gaps.values()), max(gaps, key=gaps.__getitem__)
            self.report.summaries["optimum"] = (
                f"gap {mean:.1%} on average over {len(gaps)} cases, "
                f"{gaps[worst]:.1%} at worst ({worst})"
            )
            if mean > max_gap:
                self.report.faults["optimum"].append(f"the mean gap is above {max_gap:.1%}")


@cache
def _optimum(case_name: str, objective: str, access: str) -> Result:
    """With a proved bound, so that a gap is never understated."""
    every = cases(frozenset(FLAGS), objective, access)
    case = next(case for case in every if case.name == case_name)
    return solve_problem(replace(case.problem, time_limit_s=_REFERENCE_TIME_LIMIT_S), REFERENCE)


def _amount(value: float, objective: str, digits: int) -> str:
    return f"{value:.{digits}g} {OBJECTIVES[objective].unit}".rstrip()


def _gap(result: Result, bound: float) -> float:
    return 1.0 if result.status == "no-solution" else relative_gap(result.objective_value, bound)


def _refuted_claims(result: Result, feasible: Result) -> Iterator[str]:
    """What `result` claims to have proved, though `feasible` does better."""
    for name, reached in bounded_values(feasible, result.objective).items():
        objective, bound = OBJECTIVES[name], tightest_bound(name, [(result, result.objective)])
        witness = f"but {_amount(reached, name, 7)} is feasible"
        if result.proved_infeasible and name == result.objective:
            yield f"claims that none exists, {witness}"
        elif bound is not None and is_refuted(objective, bound, reached):
            yield f"claims {'at least' if objective.minimise else 'at most'} {bound:.7g}, {witness}"


def _same_links(first: Result, second: Result) -> bool:
    return len(first.links) == len(second.links) and all(
        all(map(_same_field, one, other))
        for one, other in zip(sorted(first.links), sorted(second.links), strict=True)
    )


def _same_field(one: Any, other: Any) -> bool:
    """Of a link, whichever fields it has. Real numbers may differ by rounding."""
    return math.isclose(one, other, rel_tol=_SAME_RUN) if isinstance(one, float) else one == other
