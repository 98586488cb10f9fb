"""Each objective's part of the master LP, which maximises gain − η · power.

These mirror `proof.objectives`, whose dual value is in the same units as the gain.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from rfvlc_models.flat import OFF
from rfvlc_models.proof.objectives import MeanUtilityBound
from rfvlc_opt.problem.objectives import EFFICIENCY, MAX_MIN, POWER, PROPORTIONAL_FAIR, SUM_RATE
from rfvlc_opt.support.arrays import Floats, Ints

if TYPE_CHECKING:  # every command reads the table below, and few need HiGHS
    from rfvlc_models.linear_program import Entries, LinearProgram, LpSolution
    from rfvlc_models.proof.lagrangian import Relaxation


class MasterObjective(ABC):
    """`z` are the variables [cardinality], and `typical_rate` [user] scales the rows."""

    def __init__(
        self, lp: LinearProgram, relaxation: Relaxation, z: Ints, typical_rate: Floats
    ) -> None:
        self.flat, self.user = relaxation.flat, relaxation.cardinalities.user
        # By cardinality: the part of a rate's price that no multiplier sets, and the row in which
        # the rate stands, divided by `rate_scale`.
        self.rate_gain = relaxation.objective_bound.terms(0.0, np.zeros(len(self.user))).rate_price
        self.rate_row = np.full(len(self.user), OFF)
        self.rate_scale = typical_rate[self.user]
        self.own_slacks = np.zeros(0, np.int64)  # of rows that no allocation can break

    def power_price(self, value: float) -> float:
        return 0.0

    def scale(self, value: float, power: float) -> float:
        """The gain that would raise the logarithm of this value by 1."""
        return value

    @abstractmethod
    def value(self, gain: float, power: float, penalty: float) -> float: ...

    def refine(self, solution: LpSolution, unit: float) -> bool:
        """Add variables of its own that would pay at these duals. Says whether there were any."""
        return False


class EfficiencyLp(MasterObjective):
    def power_price(self, value: float) -> float:
        return value

    def scale(self, value: float, power: float) -> float:
        return value * power

    def value(self, gain: float, power: float, penalty: float) -> float:
        return (gain - penalty) / power


class SumRateLp(MasterObjective):
    def value(self, gain: float, power: float, penalty: float) -> float:
        return gain - penalty


class LeastPowerLp(MasterObjective):
    def power_price(self, value: float) -> float:
        return 1.0

    def scale(self, value: float, power: float) -> float:
        return 1 / value

    def value(self, gain: float, power: float, penalty: float) -> float:
        return 1 / (power + penalty)


class MaxMinLp(MasterObjective):
    """One variable, the level, which every user's rate must reach."""

    def __init__(
        self, lp: LinearProgram, relaxation: Relaxation, z: Ints, typical_rate: Floats
    ) -> None:
        super().__init__(lp, relaxation, z, typical_rate)
        users, level = self.flat.users, float(self.rate_scale.min())
        rows = lp.add_rows(users)
        lp.add_variables(1, [(np.zeros(users, np.int64), rows, 1.0)], gain=level)
        self.rate_row, self.rate_scale = rows[self.user], np.full(len(self.user), level)
        if ceiling := relaxation.objective_bound.ceiling:
            # What a cardinality adds to its user's rate is limited by its links and by the ceiling.
            every = np.arange(len(self.user))
            self.rate_row = lp.add_rows(len(every))
            ceiling_row = lp.add_rows(len(every), entries=[(every, z, -ceiling / level)])
            entries: Entries = [
                (every, rows[self.user], -1.0),
                (every, self.rate_row, 1.0),
                (every, ceiling_row, 1.0),
            ]
            added = lp.add_variables(len(every), entries)
            # Without a lower limit, no cardinality gets a higher price than its user's row.
            lp.limit_variables(added, np.full(len(added), -np.inf), np.full(len(added), np.inf))

    def value(self, gain: float, power: float, penalty: float) -> float:
        return gain - penalty


class MeanUtilityLp(MasterObjective):
    """For any `MeanUtilityBound`. Its utility u is linear between points (t, u(t)).

    A cardinality that is taken combines some points, and its links must carry their mean t.
    """

    _FIRST_POINTS = 1.2 ** np.array([-12, -7, -4, -2, -1, 0, 1, 2, 4, 7])  # of the typical rate
    _HIGHEST_POINT = 1e4  # likewise; a higher one would spoil the LP's scaling
    _LEAST_GAIN = 2e-6  # of a new point; HiGHS solves no more finely

    def __init__(
        self, lp: LinearProgram, relaxation: Relaxation, z: Ints, typical_rate: Floats
    ) -> None:
        super().__init__(lp, relaxation, z, typical_rate)
        assert isinstance(relaxation.objective_bound, MeanUtilityBound)
        self._lp, self._bound = lp, relaxation.objective_bound
        every = np.arange(len(self.user))
        self.rate_row = lp.add_rows(len(every))
        self.own_slacks = lp.add_slacks(self.rate_row)
        self._convexity_row = lp.add_rows(len(every), 0.0, 0.0, [(every, z, -1.0)])
        self._least = relaxation.min_rate[self.user]
        self._most = self.flat.most_rate(self.flat.best_link_rate)[self.user]
        for factor in self._FIRST_POINTS:
            self._add_points(every, self._in_reach(factor * self.rate_scale))

    def _in_reach(self, rate: Floats) -> Floats:
        return np.minimum(np.maximum(rate, self._least), self._most)

    def _add_points(self, cardinalities: Ints, rate: Floats) -> None:
        new, share = np.arange(len(cardinalities)), rate / self.rate_scale[cardinalities]
        in_rate_row = new, self.rate_row[cardinalities], share
        in_convexity_row = new, self._convexity_row[cardinalities], 1.0
        self._lp.add_variables(len(new), [in_rate_row, in_convexity_row], self._bound.utility(rate))

    def refine(self, solution: LpSolution, unit: float) -> bool:
        price = np.maximum(unit * solution.dual[self.rate_row] / self.rate_scale, 1e-300)
        highest = self._HIGHEST_POINT * self.rate_scale
        rate = self._in_reach(np.minimum(self._bound.rate_at_slope(price), highest))
        gain = self._bound.utility(rate) - price * rate - unit * solution.dual[self._convexity_row]
        paying = gain > self._LEAST_GAIN
        self._add_points(np.flatnonzero(paying), rate[paying])
        return bool(paying.any())

    def scale(self, value: float, power: float) -> float:
        return self.flat.users * float(self._bound.log_slope(np.array(value)))

    def value(self, gain: float, power: float, penalty: float) -> float:
        return self._bound.rate_with((gain - penalty) / self.flat.users)


MASTER_OBJECTIVES: dict[str, type[MasterObjective]] = {
    EFFICIENCY: EfficiencyLp,
    SUM_RATE: SumRateLp,
    PROPORTIONAL_FAIR: MeanUtilityLp,
    MAX_MIN: MaxMinLp,
    POWER: LeastPowerLp,
}
