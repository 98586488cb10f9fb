"""The gap of a strategy to the optimum on each drop, and the stages in which it arises.

The optimum lies between the best feasible efficiency that anyone found and the lowest proved
bound. So does the gap: 1 − efficiency / best known ≤ gap ≤ 1 − efficiency / bound.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rfvlc_opt.problem.evaluation import BOUND_SLACK
from rfvlc_opt.problem.request import DEFAULT_GAP
from rfvlc_opt.studies.analysis.results import IMPOSSIBLE, MISSING, Results
from rfvlc_opt.studies.plan.design import Curve
from rfvlc_opt.studies.rows.job import FAILED, FEASIBLE
from rfvlc_opt.studies.rows.measures import BOUND, EFFICIENCY, GAP_COLUMNS, LOSSES
from rfvlc_opt.support.arrays import Bools, Floats

REFUTED = "bound refuted"


@dataclass(frozen=True)
class Gaps:
    """Arrays over the drops. Gaps and losses are NaN where a drop is left out.

    `losses` are shares of the best known efficiency, and add up to `low`. `tolerance` is the
    gap that the reference was asked to prove.
    """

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
        return self.best_known >= self.bound * (1 - self.tolerance - BOUND_SLACK)

    @property
    def is_exact(self) -> bool:
        """The optimum is proved on every drop that counts."""
        return bool(self.proved[~np.isnan(self.low)].all())

    @property
    def columns(self) -> dict[str, Floats]:
        arrays = (self.best_known, self.bound, self.low, self.high, *self.losses.values())
        return dict(zip(GAP_COLUMNS, arrays, strict=True))


def gaps_of(results: Results, curve: Curve, point: int) -> Gaps:
    key = curve.references[point]
    reference, own = results.cells[key], results.cell(curve, point)
    rivals = [results.cell(c, point) for c in results.design.curves if c.references[point] == key]
    found = (EFFICIENCY, "best_powers_bpj", "best_subchannels_bpj")
    best = np.fmax.reduce(
        [c.values(name, FEASIBLE) for c in (reference, *rivals) for name in found]
    )
    bound = reference.number(BOUND)
    measured = ~reference.has_status(FAILED, MISSING)
    refuted = (best > bound * (1 + BOUND_SLACK)) | (reference.has_status(IMPOSSIBLE) & (best >= 0))
    # Without a bound the gap is known only to be below 100%.
    bound = np.where(measured & ~refuted, np.fmax(np.nan_to_num(bound, nan=np.inf), best), np.nan)
    best = np.where(np.isnan(bound), np.nan, best)

    efficiency = own.values(EFFICIENCY, FEASIBLE)
    with_powers = np.maximum(efficiency, own.number("best_powers_bpj"))
    with_subchannels = np.maximum(with_powers, own.number("best_subchannels_bpj"))
    steps = np.diff([efficiency, with_powers, with_subchannels, best], axis=0)
    feasible = own.has_status(*FEASIBLE)
    left_out = own.tally(~feasible)
    left_out["no reference"] = int((feasible & ~measured).sum())
    left_out[REFUTED] = int((feasible & refuted).sum())
    return Gaps(
        best_known=best,
        bound=bound,
        low=_share(best - efficiency, best),
        high=np.where(np.isinf(bound) & feasible, 1.0, _share(bound - efficiency, bound)),
        losses={name: _share(step, best) for name, step in zip(LOSSES, steps, strict=True)},
        split_proved=own.number("split_proved") == 1,
        tolerance=results.design.definitions[key]["flags"].get("gap", DEFAULT_GAP),
        left_out=+left_out,
    )


def _share(part: Floats, whole: Floats) -> Floats:
    """Nothing is lost where the optimum is zero."""
    with np.errstate(invalid="ignore"):
        return part / np.where(whole == 0, 1, whole)
