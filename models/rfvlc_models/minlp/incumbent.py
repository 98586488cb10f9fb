"""The best allocation so far. It has passed the evaluator and, if that was edited, the model."""

import contextlib
import math

import pyomo.environ as pyo

from rfvlc_models.minlp import repair
from rfvlc_models.minlp.coefficients import Model, origin_of
from rfvlc_models.minlp.values import broken_rows, load_allocation, outside_bounds
from rfvlc_models.tidy import NEGLIGIBLE, without_useless_links
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import TOLERANCE, evaluate
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.stopping import Stop

# Where the minimum rates can only just be met, Ipopt needs some of the evaluator's tolerance.
_POLISH_SLACKS = (0.0, 0.8 * TOLERANCE)


class ModelIncumbent:
    """`value` is the objective value, signed so that more is better; −∞ without an allocation.

    `objected` is set when the model refuses an allocation that the evaluator would take.
    """

    def __init__(self, model: Model, edited: bool) -> None:
        self.model, self.edited, self.problem = model, edited, origin_of(model).problem
        self.allocation: Allocation | None = None
        self.value = -math.inf
        self.objected = False
        variables = model.component_data_objects(pyo.Var) if edited else ()
        self._ranges = [(v, *((v.value, v.value) if v.fixed else v.bounds)) for v in variables]
        self._values: list[float | None] = []

    def consider(self, allocation: Allocation) -> None:
        """Keep it if it is valid and no worse."""
        scored = evaluate(self.problem, allocation)
        value = OBJECTIVES[self.problem.objective].signed(scored.objective_value)
        if not scored.feasible or value + NEGLIGIBLE * abs(value) < self.value:
            return
        if self.edited and not self._model_allows(allocation):
            self.objected = True
            return
        self.allocation, self.value = allocation, value
        self._values = [variable.value for variable, *_ in self._ranges]

    def consider_mended(self, point: Allocation) -> bool:
        """Consider a point that may be short of some minimum rates. True if they could be met."""
        topped_up = repair.topped_up(self.model, point)
        for allocation in (repair.without_short_users(self.problem, point), topped_up):
            self.consider(allocation)
        return evaluate(self.problem, topped_up).feasible

    def consider_polished(self, point: Allocation, seconds: float) -> None:
        """Consider the links of `point` with powers from Ipopt, if there is an Ipopt."""
        if len(point) == 0:
            return
        with contextlib.suppress(InputError):
            for slack in _POLISH_SLACKS:
                polished, report = repair.polish(self.model, point, seconds, slack)
                self.consider(polished)
                if self.consider_mended(polished) or report.stopped == Stop.TIME_LIMIT:
                    break

    def tidy(self) -> None:
        if self.allocation is not None:
            self.load()
            self.consider(without_useless_links(self.problem, self.allocation))

    def load(self) -> None:
        """Leave the model at the incumbent, with the user's own variables to match."""
        if self.allocation is not None:
            for (variable, *_), value in zip(self._ranges, self._values, strict=True):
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
