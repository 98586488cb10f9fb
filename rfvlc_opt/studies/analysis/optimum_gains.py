"""The gain of one problem's optimum over another's on each drop, as a proved interval.

Each optimum lies between the value of a feasible allocation and a proved bound. The gain is least
with the first side at its allocation and the second at its bound, and greatest the other way
round. It is first / second − 1, or, where less is better, the saving 1 − first / second.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.access import OFDMA, TDMA, TDMA_EQUAL
from rfvlc_opt.problem.flags import constraints_in
from rfvlc_opt.studies.analysis.estimates import covering_interval
from rfvlc_opt.studies.analysis.gaps import REFUTED
from rfvlc_opt.studies.analysis.results import IMPOSSIBLE, MISSING, CellResults, Results
from rfvlc_opt.studies.plan.design import OptimumGain
from rfvlc_opt.studies.rows.job import FAILED, FEASIBLE
from rfvlc_opt.studies.rows.measures import OBJECTIVE_BOUND, OBJECTIVE_VALUE
from rfvlc_opt.support.arrays import Bools, Floats

GAIN_COLUMNS = (
    *("gain_low", "gain_high", "best_known", "optimum_bound"),
    *("over_best_known", "over_optimum_bound", "users_on_both"),
)


class OptimumRange(NamedTuple):
    """Over the drops: the best feasible value, or NaN, and the tightest bound."""

    best_known: Floats
    bound: Floats


@dataclass(frozen=True)
class GainIntervals:
    """Arrays over the drops, NaN where one is left out. An end that nothing limits is infinite.

    `users_on_both` counts them in the first side's own allocation. `limits` holds for every
    drop, drawn or not: an end is 0 where one problem contains the other.
    """

    low: Floats
    high: Floats
    first: OptimumRange
    second: OptimumRange
    users_on_both: Floats
    left_out: Counter[str]
    limits: tuple[float, float]

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """On the drops that count."""
        kept = ~np.isnan(self.low)
        return self.low[kept], self.high[kept]

    @property
    def confidence_interval(self) -> tuple[float, float]:
        low, high = np.clip(covering_interval(*self.ends), *self.limits)
        return low, high

    @property
    def columns(self) -> dict[str, Floats]:
        arrays = (self.low, self.high, *self.first, *self.second, self.users_on_both)
        return dict(zip(GAIN_COLUMNS, arrays, strict=True))


class _Side(NamedTuple):
    """One of the two problems. `to_serve` is over the drops, since "all" depends on the instance.

    `rest` holds its network and all other constraints. Unless that is the same on both sides,
    neither side's allocations and bounds say anything of the other's.
    """

    cell: CellResults
    rest: object
    access: str
    hybrid: bool
    to_serve: Floats

    def _is_comparable(self, other: "_Side") -> bool:
        """Equal shares are one choice among any shares. Subchannels and shares never compare."""
        is_wider = (self.access, other.access) == (TDMA, TDMA_EQUAL)
        return self.rest == other.rest and (self.access == other.access or is_wider)

    def admits(self, other: "_Side") -> Bools:
        """The allocation found for `other` is feasible in this side's problem too."""
        # C6 and C7 allow one AP of each kind, so only a user on both kinds breaks `hybrid`.
        one_ap_each = other.cell.number("users_on_both") == 0
        enough = other.cell.number("served") >= self.to_serve
        return self._is_comparable(other) & enough & (one_ap_each | (not self.hybrid))

    def contains(self, other: "_Side") -> Bools:
        """Every allocation that is feasible for `other` is feasible here."""
        no_tighter = self._is_comparable(other) and self.hybrid <= other.hybrid
        return no_tighter & (self.to_serve <= other.to_serve)


def gain_intervals(results: Results, gain: OptimumGain, point: int) -> GainIntervals:
    one, other = _side(results, gain.cells[point]), _side(results, gain.over[point])
    minimise = one.cell.objective.minimise
    first, second = _optimum(one, other), _optimum(other, one)
    refuted = one.cell.is_refuted_by(first.best_known, first.bound)
    refuted |= other.cell.is_refuted_by(second.best_known, second.bound)
    first, second = (_ordered(optimum, minimise) for optimum in (first, second))
    low = _gain(first.best_known, second.bound, minimise)
    high = _gain(first.bound, second.best_known, minimise)
    # The optimum over a set is no worse than that over a part of it.
    low = np.where(one.contains(other), np.maximum(low, 0), low)
    high = np.where(other.contains(one), np.minimum(high, 0), high)

    def either(*statuses: str) -> Bools:
        return one.cell.has_status(*statuses) | other.cell.has_status(*statuses)

    kept, left_out = np.ones(len(low), bool), Counter[str]()
    for cause, applies in (
        (FAILED, either(FAILED)),
        (MISSING, either(MISSING)),
        (REFUTED, refuted),
        (IMPOSSIBLE, either(IMPOSSIBLE)),
        ("no allocation", np.isnan(first.best_known + second.best_known)),
        ("both optima are 0", (first.bound == 0) & (second.bound == 0) & (not minimise)),
    ):
        left_out[cause] = int((kept & applies).sum())
        kept &= ~applies
    low, high, on_both = (
        np.where(kept, values, np.nan)
        for values in (low, high, one.cell.values("users_on_both", FEASIBLE))
    )
    floor = 0 if one.contains(other)[kept].all() else -np.inf
    ceiling = 0 if other.contains(one)[kept].all() else np.inf
    return GainIntervals(low, high, first, second, on_both, +left_out, (floor, ceiling))


def _side(results: Results, key: str) -> _Side:
    cell, definition = results.cells[key], results.design.definitions[key]
    constraints = constraints_in(definition["flags"])
    hybrid, asked = constraints.pop("hybrid", False), constraints.pop("min_served", 0)
    access = constraints.pop("access", OFDMA)
    if asked == "all" or not (asked or cell.objective.uses_rates):
        to_serve = cell.number("served") + cell.number("outage")  # NaN: no comparison holds
    else:
        to_serve = np.full(len(cell.status), float(asked))
    code = {name: v for name, v in definition["versions"].items() if name.startswith("network ")}
    return _Side(cell, (definition["network"], code, constraints), access, bool(hybrid), to_serve)


def _optimum(own: _Side, other: _Side) -> OptimumRange:
    minimise = own.cell.objective.minimise
    better, tighter = (np.fmin, np.fmax) if minimise else (np.fmax, np.fmin)
    others_value = np.where(own.admits(other), other.cell.values(OBJECTIVE_VALUE, FEASIBLE), np.nan)
    others_bound = np.where(other.contains(own), other.cell.number(OBJECTIVE_BOUND), np.nan)
    bound = tighter(own.cell.number(OBJECTIVE_BOUND), others_bound)
    return OptimumRange(
        better(own.cell.values(OBJECTIVE_VALUE, FEASIBLE), others_value),
        tighter(bound, 0 if minimise else np.inf),
    )


def _ordered(optimum: OptimumRange, minimise: bool) -> OptimumRange:
    """With the bound moved to the best value where only the evaluator's tolerance parts them."""
    better = np.fmin if minimise else np.fmax
    return optimum._replace(bound=better(optimum.bound, optimum.best_known))


def _gain(first: Floats, second: Floats, minimise: bool) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(first == second, 1, first / second)
    return 1 - ratio if minimise else ratio - 1
