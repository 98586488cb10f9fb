"""The gap of a strategy to the optimum on each drop, and the stages in which it arises.

The optimum lies between the best feasible value that anyone found and the tightest proved bound.
So the gap, 1 − the smaller / the larger of value and optimum, lies between the gaps to those two.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rfvlc_opt.problem.evaluation import BOUND_SLACK
from rfvlc_opt.problem.objectives import EFFICIENCY, Objective
from rfvlc_opt.problem.request import DEFAULT_GAP
from rfvlc_opt.studies.analysis.results import MISSING, Results
from rfvlc_opt.studies.plan.design import Curve
from rfvlc_opt.studies.rows.job import FAILED, FEASIBLE
from rfvlc_opt.studies.rows.measures import GAP_COLUMNS, LOSSES, OBJECTIVE_BOUND, OBJECTIVE_VALUE
from rfvlc_opt.studies.rows.stage_losses import SPLIT_FIGURES
from rfvlc_opt.support.arrays import Bools, Floats

REFUTED = "bound refuted"


@dataclass(frozen=True)
class Gaps:
    """Arrays over the drops. Gaps and losses are NaN where a drop is left out.

    `best_known` and `bound` are values of the objective. `losses` add up to `low`. `tolerance` is
    the gap that the reference was asked to prove.
    """

    objective: Objective
    best_known: Floats
    bound: Floats
    low: Floats
    high: Floats
    losses: dict[str, Floats]
    split_proved: Bools
    tolerance: float
    left_out: Counter[str]

    @property
    def proved(self) -> Bools:
        return _gap(self.best_known, self.bound) <= self.tolerance + BOUND_SLACK

    @property
    def is_exact(self) -> bool:
        """The optimum is proved on every drop that counts."""
        return bool(self.proved[~np.isnan(self.low)].all())

    @property
    def columns(self) -> dict[str, Floats]:
        ends = [self.best_known, self.bound]
        is_efficiency = self.objective.name == EFFICIENCY
        in_bpj = ends if is_efficiency else [np.full_like(end, np.nan) for end in ends]
        arrays = (*in_bpj, self.low, self.high, *self.losses.values(), *ends)
        return dict(zip(GAP_COLUMNS, arrays, strict=True))


def gaps_of(results: Results, curve: Curve, point: int) -> Gaps:
    key = curve.references[point]
    reference, own = results.cells[key], results.cell(curve, point)
    rivals = [results.cell(c, point) for c in results.design.curves if c.references[point] == key]
    minimise = own.objective.minimise
    better = np.fmin if minimise else np.fmax  # these pass over NaN
    found = (OBJECTIVE_VALUE, *SPLIT_FIGURES)
    best_known = better.reduce(
        [c.values(name, FEASIBLE) for c in (reference, *rivals) for name in found]
    )
    bound = reference.number(OBJECTIVE_BOUND)
    measured = ~reference.has_status(FAILED, MISSING)
    refuted = reference.is_refuted_by(best_known, bound)
    # Without a bound the gap is known only to be below 100%.
    bound = better(np.nan_to_num(bound, nan=0 if minimise else np.inf), best_known)
    bound = np.where(measured & ~refuted, bound, np.nan)
    best_known = np.where(np.isnan(bound), np.nan, best_known)

    value = own.values(OBJECTIVE_VALUE, FEASIBLE)
    # The value after each stage is made optimal, from the last stage to the first.
    regained = (np.minimum if minimise else np.maximum).accumulate(
        [value, *(own.number(name) for name in SPLIT_FIGURES), best_known]
    )
    larger = np.maximum(value, best_known)
    losses = np.abs(np.diff(regained, axis=0)) / np.where(larger == 0, 1, larger)
    feasible = own.has_status(*FEASIBLE)
    left_out = own.tally(~feasible)
    left_out["no reference"] = int((feasible & ~measured).sum())
    left_out[REFUTED] = int((feasible & refuted).sum())
    return Gaps(
        objective=own.objective,
        best_known=best_known,
        bound=bound,
        low=_gap(value, best_known),
        high=_gap(value, bound),
        losses=dict(zip(LOSSES, losses, strict=True)),
        split_proved=own.number("split_proved") == 1,
        tolerance=results.design.definitions[key]["flags"].get("gap", DEFAULT_GAP),
        left_out=+left_out,
    )


def _gap(one: Floats, other: Floats) -> Floats:
    """`relative_gap` for arrays. Nothing is lost where both are zero."""
    with np.errstate(invalid="ignore"):
        return np.where(one == other, 0, 1 - np.minimum(one, other) / np.maximum(one, other))
