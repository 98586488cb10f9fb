"""Runs a solver in rounds. Its claim gets out only if it is in range and nothing refutes it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from rfvlc_models import external_solvers
from rfvlc_models.external_solvers.exchange import SolverLimits, SolverReport
from rfvlc_models.minlp import trust
from rfvlc_models.minlp.coefficients import Index, Model, ShareIndex, origin_of
from rfvlc_models.minlp.incumbent import ModelIncumbent
from rfvlc_models.minlp.scaling import run_scaled
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.objectives import OBJECTIVES, relative_gap
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.support.errors import StrategyError
from rfvlc_opt.support.stopping import Stop

_SOLVERS_SHARE = 0.8  # of the gap, since mending the solver's point may cost some
_FINEST_GAP = 1e-7  # that a solver is asked for: its own tolerance
# On the constraints: SCIP's default, for a round after a failure, and the tightest that it takes.
_LOOSE_TOLERANCE, TIGHT_TOLERANCE = 1e-6, 1e-9
_FINEST_PROVED_GAP = 5 * trust.RELATIVE_MARGIN  # no further round is spent on a smaller one
POLISH_S = 2.0  # that mending a point may take beyond the time limit
# Out of range a solver may never close its gap, and its proof would not be believed. So without a
# time limit it gets this long to find an allocation.
_OUT_OF_RANGE_S = 10.0
NO_CLAIM, IMPOSSIBLE = math.inf, -math.inf  # as bounds on the signed objective value


class MinlpRun(ABC):
    """`bound` is the solver's claim about the signed objective value, with its margin."""

    rounds = 3  # of the solver, each with other settings

    def __init__(self, model: Model, request: Problem, solver: str, edited: bool) -> None:
        self.model, self.request, self.solver = model, request, solver
        self.origin = origin_of(model)
        self.objective = OBJECTIVES[self.origin.problem.objective]
        self.is_global = external_solvers.is_global(solver)
        self.doubt = trust.doubt(request, self.origin.channel, solver) if self.is_global else ""
        self.incumbent = ModelIncumbent(model, edited)
        self.bound, self.report = NO_CLAIM, SolverReport(Stop.TIME_LIMIT)
        self.solver_ran = self.refuted = self.witness_taken = False

    @property
    def proved(self) -> bool:
        bound, value = min(self.bound, self._ceiling()), self.incumbent.value
        if not (math.isfinite(bound) and math.isfinite(value)):
            return bound == value
        gap = max(self.request.gap, _FINEST_PROVED_GAP)
        return relative_gap(abs(value), abs(bound)) <= gap

    def search(self) -> None:
        """Run the solver until its claim and the incumbent agree, or nothing more helps."""
        self.incumbent.consider(Allocation())
        self._guess()
        gap = max(_SOLVERS_SHARE * self.request.gap, _FINEST_GAP)
        limits: SolverLimits | None = SolverLimits(gap, zero=trust.solver_zero(self.origin.channel))
        capped_before = self.model.rate_at_least.active
        try:
            for _ in range(self.rounds):
                if limits is None:
                    break
                self.bound = min(self.bound, self._solve(limits))
                self._drop_if_refuted()
                limits = self._next_limits(limits)
        finally:
            if not capped_before:
                self.model.rate_at_least.deactivate()
        if self.report.stopped == Stop.FAILED and not self.solver_ran:
            raise StrategyError(self.report.message)

    def cross_examine(self, known: Iterable[Allocation] | None) -> None:
        """Try to refute the claim with allocations that the solver never saw."""
        if not (known or (self.is_global and self.solver_ran)):
            return
        rival = ModelIncumbent(self.model, self.incumbent.edited)
        interrupted = self.report.stopped == Stop.INTERRUPTED
        if known is None:
            vary = self._links() if rival.edited else None
            seconds = 0.0 if interrupted else self.request.seconds_left()
            known = trust.witnesses(self.origin.problem, seconds, vary)
        for witness in known:
            rival.consider(witness)
            if rival.edited and rival.allocation is not witness and not interrupted:
                self._mend_witness(rival, witness)
        # The solver's own answer stays where it is proved, so that the routes remain independent.
        if rival.value > self.incumbent.value and (rival.value > self.bound or not self.proved):
            self.incumbent, self.witness_taken = rival, True
        self._drop_if_refuted()

    def outcome(self) -> Outcome:
        details = {"solver": self.solver, "stopped": self.report.stopped.value}
        if self.doubt or self.refuted:
            details["claim_dropped"] = "out of range" if self.doubt else "refuted"
        if self.witness_taken:
            details["found_by"] = trust.WITNESS
        if self.bound == IMPOSSIBLE:
            message = f"{self.solver} proved that no allocation meets the constraints"
            return Outcome(None, proved_infeasible=True, message=message, details=details)
        return Outcome(
            self.incumbent.allocation,
            objective_bound=self.objective.signed(min(self.bound, self._ceiling())),
            message="; ".join(self._notes()),
            details=details,
        )

    @abstractmethod
    def _links(self) -> Sequence[Index | ShareIndex]:
        """Those that an allocation may use."""

    @abstractmethod
    def _take_point(self, limits: SolverLimits) -> None:
        """Make allocations of the solver's point, which the model holds, and consider them."""

    def _guess(self) -> None:
        """Consider an allocation for the solver to start from."""
        return

    def _tightened(self) -> bool:
        """Tighten the model where the last point showed it to be loose. False if it did not."""
        is_loose = self.incumbent.objected and not self.model.rate_at_least.active
        if is_loose:
            self.model.rate_at_least.activate()
        return is_loose

    def _mend_witness(self, rival: ModelIncumbent, witness: Allocation) -> None:
        """Consider what can be made of a witness that the user's constraints refuse."""
        return

    def _run_solver(self, limits: SolverLimits, rate_slack: float) -> SolverReport:
        return run_scaled(self.model, self.solver, limits, rate_slack)

    def _ceiling(self) -> float:
        if self.is_global and not self.doubt:
            return self.objective.signed(self.origin.ceiling)
        return NO_CLAIM

    def _patience_s(self) -> float:
        return _OUT_OF_RANGE_S if self.doubt and self.request.time_limit_s is None else math.inf

    def _solve(self, limits: SolverLimits) -> float:
        """Run the solver once, consider its point, and give its claim."""
        if self.request.seconds_left() == 0:
            self.report = SolverReport(Stop.TIME_LIMIT)
            return NO_CLAIM
        self.incumbent.load()
        limits = limits._replace(seconds=min(self.request.seconds_left(), self._patience_s()))
        slack = trust.RATE_SLACK if self.is_global else 0.0
        self.report = report = self._run_solver(limits, slack)
        # Out of range a failure is to be expected, and the witnesses still give an answer.
        self.solver_ran |= report.has_point or report.stopped != Stop.FAILED or bool(self.doubt)
        self.incumbent.objected = False
        if report.has_point:
            self._take_point(limits)
        if report.bound is None or self.doubt or self.refuted:
            return NO_CLAIM
        return trust.with_margin(self.origin, report.bound)

    def _drop_if_refuted(self) -> None:
        """A solver that was wrong once about this model is not believed again."""
        if self.incumbent.value > self.bound:
            self.bound, self.refuted = NO_CLAIM, True

    def _next_limits(self, limits: SolverLimits) -> SolverLimits | None:
        """The settings of another round, if one could help."""
        if self.proved:
            return None
        scip_failed = self.report.stopped == Stop.FAILED and self.solver == "scip"
        if scip_failed and limits.tolerance < _LOOSE_TOLERANCE:
            return SolverLimits(limits.gap, tolerance=_LOOSE_TOLERANCE)  # it takes another path
        if self.report.stopped != Stop.FINISHED:
            return None
        if self._tightened():
            return limits
        may_be_zero = self.incumbent.value == 0 and self.bound <= 2 * trust.resolution(self.origin)
        if may_be_zero and self.model.component("worthwhile") is not None:
            self._try_to_prove_zero(limits)
            return None
        if self.bound == NO_CLAIM or limits.tolerance == TIGHT_TOLERANCE:
            return None
        return limits._replace(gap=limits.gap / 2, tolerance=TIGHT_TOLERANCE)

    def _try_to_prove_zero(self, limits: SolverLimits) -> None:
        self.model.worthwhile.activate()
        try:
            if self._solve(limits) == IMPOSSIBLE:
                self.bound, self.report = 0.0, SolverReport(Stop.FINISHED)
        finally:
            self.model.worthwhile.deactivate()
        self._drop_if_refuted()

    def _notes(self) -> list[str]:
        stopped, solver = self.report.stopped, self.solver
        notes = [self.report.message] if self.report.message else []
        if stopped == Stop.TIME_LIMIT and math.isfinite(self._patience_s()):
            notes.append(f"the search ended after {_OUT_OF_RANGE_S:g} s; --time-limit sets another")
        elif stopped in (Stop.TIME_LIMIT, Stop.INTERRUPTED):
            notes.append(f"the search was cut short ({stopped})")
        elif not self.is_global and stopped != Stop.FAILED:
            notes.append(f"{solver} is not known to search globally, so nothing is proved")
        elif stopped == Stop.FINISHED and not (self.proved or self.doubt or self.refuted):
            notes.append(f"the tolerances of {solver} are too coarse to prove the gap here")
        if self.doubt:
            advice = "so nothing is proved; try 'global' or 'exhaustive'"
            notes.append(f"{self.doubt}, which {solver} cannot resolve, {advice}")
        if self.refuted:
            notes.append(
                f"a claim of {solver} was refuted by a feasible allocation, and is dropped"
            )
        if self.witness_taken:
            notes.append(f"the allocation comes from '{trust.WITNESS}'")
        if self.incumbent.allocation is None:
            notes.append("no allocation was found, though one may exist")
        return notes
