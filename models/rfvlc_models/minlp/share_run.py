"""Solves the model of time sharing."""

from contextlib import nullcontext

import pyomo.environ as pyo

from rfvlc_models.external_solvers.exchange import SolverLimits, SolverReport
from rfvlc_models.minlp.coefficients import Model, Pair, ShareIndex
from rfvlc_models.minlp.run import POLISH_S, TIGHT_TOLERANCE, MinlpRun
from rfvlc_models.minlp.share_model import links_of, peak_bps
from rfvlc_models.minlp.share_values import read_shares, within_airtime
from rfvlc_models.minlp.tangents import Tangents
from rfvlc_opt.problem.access import TDMA
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import TOLERANCE, evaluate
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.stopping import Stop

_ROUNDS_OF_TANGENTS = 30


class ShareRun(MinlpRun):
    def __init__(self, model: Model, request: Problem, solver: str, edited: bool) -> None:
        super().__init__(model, request, solver, edited)
        self.tangents, self.has_new_tangents = None, False
        if "mean_log" in self.origin.built:
            self.tangents, self.rounds = Tangents(model), _ROUNDS_OF_TANGENTS

    def _links(self) -> list[ShareIndex]:
        return links_of(self.model)

    def _run_solver(self, limits: SolverLimits, rate_slack: float) -> SolverReport:
        with self.tangents.in_place() if self.tangents else nullcontext():
            return super()._run_solver(limits, rate_slack)

    def _take_point(self, limits: SolverLimits) -> None:
        self.has_new_tangents = self.tangents is not None and self.tangents.add_at_present_point()
        point = read_shares(self.model)
        if not evaluate(self.request, point).feasible:
            point = self._without_slack(point, limits)
        self.incumbent.consider(point)
        # In a trace, a link without a rate may ease a handover.
        if self.incumbent.allocation is point and not point.has_steps:
            self._drop_idle_links(point)

    def _without_slack(self, point: Allocation, limits: SolverLimits) -> Allocation:
        """A proof must let minimum rates fall short, but an answer must not.

        So the point's links get new shares. If they cannot do without, the search is repeated.
        """
        variables = self.model.component_data_objects(pyo.Var)
        decisions = [v for v in variables if v.is_integer() and not v.fixed and v.value is not None]
        limits = limits._replace(tolerance=TIGHT_TOLERANCE)
        mended = None
        if self.request.access == TDMA:
            try:
                for variable in decisions:
                    variable.fix(round(variable.value))
                mended = self._point(limits, self.request.seconds_left() + POLISH_S)
            finally:
                for variable in decisions:
                    variable.unfix()
        if mended is None and self.report.stopped == Stop.FINISHED:
            mended = self._point(limits, self.request.seconds_left())
        return point if mended is None else mended

    def _point(self, limits: SolverLimits, seconds: float) -> Allocation | None:
        """Where the minimum rates can only just be met, it takes some of the evaluator's slack."""
        for slack in (0.0, 0.8 * TOLERANCE):
            report = self._run_solver(limits._replace(seconds=seconds), slack)
            if report.stopped == Stop.INTERRUPTED:
                self.report = self.report._replace(stopped=Stop.INTERRUPTED)
            if report.stopped != Stop.INFEASIBLE:
                break
        return read_shares(self.model) if report.has_point else None

    def _drop_idle_links(self, point: Allocation) -> None:
        """Keep only as many links without a rate as `min_served` needs."""
        m, share = self.model, {Pair(*link[:-1]): link.share for link in point}
        kept = {link for link in share if share[link] * peak_bps(m, link) > 0}
        users = {link.user for link in kept}
        for link in share:
            if len(users) < self.request.min_served and link.user not in users:
                kept.add(link)
                users.add(link.user)
        if len(kept) < len(share):
            self.incumbent.consider(within_airtime(m, {k: share[k] for k in share if k in kept}))

    def _tightened(self) -> bool:
        return super()._tightened() or self.has_new_tangents
