"""Feasibility, repeatability, independence of units, and the gap to the optimum."""

import math
import statistics
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from rfvlc_opt.conformance.cases import OTHER_UNITS, PLAIN_UNITS, PluginCase, cases, in_units
from rfvlc_opt.conformance.report import ConformanceReport, WorkerEndedError
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.objectives import (
    EFFICIENCY,
    OBJECTIVES,
    Objective,
    find_objective,
    relative_gap,
)
from rfvlc_opt.problem.request import DEFAULT_GAP, Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.hooks import FLAGS, STAGES
from rfvlc_opt.running.pipeline import STAGE_KINDS, Pipeline
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.scoring import bounded_values, is_refuted, tightest_bound
from rfvlc_opt.running.solving import REFERENCE, solve_problem
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.support.errors import InputError, RfvlcError, unknown_name
from rfvlc_opt.support.progress import Heartbeat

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


def examine(
    subject: Subject,
    options: Mapping[str, Any] | None = None,
    *,
    max_gap: float = DEFAULT_MAX_GAP,
    allow_qos_violated: bool = False,
    objective: str | None = None,
    timeout_s: float | None = None,
) -> ConformanceReport:
    from rfvlc_opt.conformance.isolation import solver_for

    if not 0 <= max_gap <= 1:
        raise InputError(f"max gap: {max_gap} must be between 0 and 1 (0.1 is 10%)")
    resolved = resolve(subject.strategy)
    resolved.parse_options(options or {})  # a wrong option is the caller's fault, not the plugin's
    if objective is None:
        objective = EFFICIENCY if EFFICIENCY in resolved.aims else resolved.aims[0]
    judged_by = find_objective(objective)
    report = ConformanceReport(subject.title)
    if objective != EFFICIENCY:
        report.title += f", on the objective {objective}"
    if objective not in resolved.aims:
        report.notes.append(f"it aims at {resolved.aims[0]}, so its gap on {objective} is no fault")
        max_gap = 1
    with solver_for(subject.strategy, options or {}, timeout_s) as solver, suppress(_GivenUpError):
        trial = _Trial(solver, judged_by, report)
        all_cases = list(cases(resolved.honours, objective))
        trial.check_feasibility(all_cases, allow_qos_violated, "min_served" in resolved.honours)
        if trial.answers:
            trial.check_repeatability()
            trial.check_units()
            trial.check_optimum(max_gap)
    return report


class _GivenUpError(Exception):
    """After a time-out or a crash, every further case might cost as much."""


class _Trial:
    def __init__(
        self, solver: Callable[[Problem], Result], objective: Objective, report: ConformanceReport
    ) -> None:
        self._solver, self._objective = solver, objective
        self._heartbeat = Heartbeat()
        self.report = report
        self.answers: list[tuple[PluginCase, Result]] = []

    def _solve(self, check: str, case: PluginCase, problem: Problem | None = None) -> Result | None:
        """The result, or None once the error is in the report."""
        self._heartbeat("%s: %s", check, case.name)
        try:
            return self._solver(problem or case.problem)
        except WorkerEndedError as error:
            self._fault(check, case, str(error))
            self.report.notes.append("the checks stopped there; --timeout allows a case more time")
            raise _GivenUpError from None
        except RfvlcError as error:
            if isinstance(error, InputError) and not case.tiny and self.answers:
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
                unit = self._objective.unit
                values = f"{first.objective_value:.9g}, {second.objective_value:.9g} {unit}"
                cause = f"two runs differ ({values}); seed any randomness from problem.seed"
                self._fault("repeatability", case, cause)
        self.report.summaries["repeatability"] = f"{len(answers)} cases run twice"

    def check_units(self) -> None:
        answers = self._repeatable_answers()
        for case, first in answers:
            for units in OTHER_UNITS:
                renamed = case._replace(name=f"{case.name}; {units.name}")
                converted = in_units(case.problem, units)
                if second := self._solve("units", renamed, converted):
                    # Equally good answers may differ in anything but what it aims at.
                    optimised = OBJECTIVES[first.aimed_at]
                    before = PLAIN_UNITS.value(optimised, case.problem.instance, first.links)
                    after = units.value(optimised, converted.instance, second.links)
                    if not math.isclose(before, after, rel_tol=_SAME_UNITS):
                        change = f"{before:.6g} {optimised.unit} becomes {after:.6g}"
                        self._fault("units", renamed, change)
                    elif first.status != second.status == "qos-violated":
                        self._fault("units", renamed, "a minimum rate no longer holds")
        self.report.summaries["units"] = f"{len(answers)} cases in {len(OTHER_UNITS)} other units"

    def check_optimum(self, max_gap: float) -> None:
        gaps = {}
        for case, result in self.answers:
            if not case.tiny:
                continue
            self._heartbeat("optimum: %s", case.name)
            optimum = _optimum(case.name, self._objective.name)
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
def _optimum(case_name: str, objective: str) -> Result:
    """With a proved bound, so that a gap is never understated."""
    case = next(case for case in cases(frozenset(FLAGS), objective) if case.name == case_name)
    return solve_problem(replace(case.problem, time_limit_s=_REFERENCE_TIME_LIMIT_S), REFERENCE)


def _gap(result: Result, bound: float) -> float:
    return 1.0 if result.status == "no-solution" else relative_gap(result.objective_value, bound)


def _refuted_claims(result: Result, feasible: Result) -> Iterator[str]:
    """What `result` claims to have proved, though `feasible` does better."""
    for name, reached in bounded_values(feasible, result.objective).items():
        objective, bound = OBJECTIVES[name], tightest_bound(name, [(result, result.objective)])
        witness = f"but {reached:.7g} {objective.unit} is feasible"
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
