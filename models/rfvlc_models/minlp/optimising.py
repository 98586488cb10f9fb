"""Solves the MINLP, and lets out only allocations that pass the evaluator and the model."""

import contextlib
import math
from collections.abc import Iterable

import pyomo.environ as pyo

from rfvlc_models import external_solvers
from rfvlc_models.external_solvers.report import Limits, Report
from rfvlc_models.minlp import repair
from rfvlc_models.minlp.coefficients import loudest_interference
from rfvlc_models.minlp.model import Model, origin_of, run_scaled
from rfvlc_models.minlp.values import broken_rows, load_allocation, outside_bounds
from rfvlc_models.tidy import NEGLIGIBLE, without_useless_links
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.support.errors import InputError, StrategyError

_FINEST_GAP = 1e-7
_MARGIN = 2e-6  # added to a solver's bound, which holds only to its tolerances
_LOUDEST_FOR_SCIP, _LOUDEST_FOR_OTHERS = 1e9, 1e6
_POLISH_S = 2.0  # that the last step may take beyond the time limit


class _Best:
    """The best allocation so far. If the model was `edited`, it must pass that too."""

    def __init__(self, model: Model, edited: bool) -> None:
        self.model, self.edited, self.problem = model, edited, origin_of(model).problem
        self.allocation: Allocation | None = None
        self.efficiency = -math.inf
        variables = model.component_data_objects(pyo.Var) if edited else ()
        self._ranges = [(v, *((v.value, v.value) if v.fixed else v.bounds)) for v in variables]
        self._others: list[float | None] = []

    def offer(self, allocations: Iterable[Allocation]) -> bool:
        """Keep any that is valid and no worse. Says whether the model objected to one."""
        objected = False
        for allocation in allocations:
            scored = evaluate(self.problem, allocation)
            worse = scored.energy_efficiency_bpj < self.efficiency * (1 - NEGLIGIBLE)
            if worse or not scored.feasible:
                continue
            if self.edited and not self._model_allows(allocation):
                objected = True
                continue
            self.allocation, self.efficiency = allocation, scored.energy_efficiency_bpj
            self._others = [variable.value for variable, *_ in self._ranges]
        return objected

    def load(self) -> None:
        """Leave the model at the best allocation, with the user's own variables to match."""
        if self.allocation is not None:
            for (variable, *_), value in zip(self._ranges, self._others, strict=True):
                variable.set_value(value, skip_validation=True)
            load_allocation(self.model, self.allocation)
            self._restore_fixed()

    def _model_allows(self, allocation: Allocation) -> bool:
        load_allocation(self.model, allocation)
        try:
            outside = any(
                outside_bounds(*entry) for entry in self._ranges if entry[0].value is not None
            )
            return not outside and next(broken_rows(self.model), None) is None
        finally:
            self._restore_fixed()

    def _restore_fixed(self) -> None:
        for variable, value, _ in self._ranges:
            if variable.fixed:
                variable.set_value(value, skip_validation=True)


def optimise(model: Model, request: Problem, solver: str, *, edited: bool = False) -> Outcome:
    """Solve `model` to the gap and within the time of `request`."""
    origin = origin_of(model)
    best = _Best(model, edited)
    best.offer([Allocation(), repair.first_guess(model)])
    # A power that a solver takes for 0 must cause next to no interference, or its bound is wrong.
    # Yet a zero below 1e-11 drowns in rounding, and then the bound is wrong too.
    loudest = max(loudest_interference(origin.channel), 1.0)
    trusted = loudest <= (_LOUDEST_FOR_SCIP if solver == "scip" else _LOUDEST_FOR_OTHERS)
    # The solver gets less than the whole gap, since mending its point may cost some.
    limits = Limits(max(0.8 * request.gap, _FINEST_GAP), zero=min(max(1e-4 / loudest, 1e-11), 1e-9))
    bound, report, capped = math.inf, Report("time limit"), False
    try:
        for _ in range(3):
            if request.seconds_left() == 0:
                report = Report("time limit")
                break
            best.load()
            report = run_scaled(model, solver, limits._replace(seconds=request.seconds_left()))
            if report.stopped == "failed" and not report.has_point and bound == math.inf:
                raise StrategyError(report.message)
            objected = report.has_point and _mend(model, best, request, report)
            if report.bound is not None and not trusted:
                cause = f"interference reaches {10 * math.log10(loudest):.0f} dB above the noise"
                advice = "so its bound is not used; try 'exhaustive' or 'global'"
                message = f"{cause}, which {solver} cannot resolve, {advice}"
                report = Report(report.stopped, message=message)
            if report.bound is not None:
                bound = min(bound, report.bound * (1 + _MARGIN))
            if bound < best.efficiency:
                bound = math.inf
                report = Report("failed", message=f"{solver} gave a bound that was refuted")
            proved = best.efficiency >= bound * (1 - max(request.gap, 5 * _MARGIN))
            if report.stopped == "failed" and limits.tolerance < 1e-6 and not proved:
                limits = Limits(limits.gap, tolerance=1e-6)  # SCIP's defaults take another path
                continue
            if proved or report.stopped != "finished":
                break
            if objected and not capped:
                model.rate_at_least.activate()
                capped = True
            elif report.bound is None or limits.tolerance < 1e-8:
                break
            else:
                limits = limits._replace(gap=limits.gap / 2, tolerance=1e-9)
    except KeyboardInterrupt:
        report = Report("interrupted")
    finally:
        if capped:
            model.rate_at_least.deactivate()
    if edited:
        best.load()
    if solver in ("scip", *external_solvers.others.GLOBAL):
        bound = min(bound, origin.ceiling_bpj)
    return _outcome(best.allocation, bound, report, solver)


def _mend(model: Model, best: _Best, request: Problem, report: Report) -> bool:
    """Offer the solver's point and its repairs. Says whether the model objected to the point."""
    problem = best.problem
    point = repair.read_point(model)
    objected = best.offer([point, repair.without_short_users(problem, point)])
    if len(point) and report.stopped != "interrupted":
        with contextlib.suppress(InputError):  # no Ipopt
            polished, _ = repair.polish(model, point, request.seconds_left() + _POLISH_S)
            objected |= best.offer([polished, repair.without_short_users(problem, polished)])
    if best.allocation is not None:
        best.offer([without_useless_links(problem, best.allocation)])
    return objected


def _outcome(allocation: Allocation | None, bound: float, report: Report, solver: str) -> Outcome:
    details = {"solver": solver, "stopped": report.stopped}
    if bound == -math.inf:
        message = f"{solver} proved that no allocation meets the constraints"
        return Outcome(None, proved_infeasible=True, message=message, details=details)
    notes = [report.message] if report.message else []
    if report.stopped in ("time limit", "interrupted"):
        notes.append(f"the search was cut short ({report.stopped})")
    elif bound == math.inf and report.stopped != "failed":
        notes.append(f"{solver} is not known to search globally, so nothing is proved")
    if allocation is None:
        notes.append("no allocation was found, though one may exist")
    return Outcome(allocation, upper_bound_bpj=bound, message="; ".join(notes), details=details)
