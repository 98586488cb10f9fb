"""Each objective's part of the master LP, which maximises gain − η · power.

These mirror the goals in `proof`, whose surplus is in the same units as the gain.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from rfvlc_models.branch_and_price.master.linear_program import (
    NO_ROW,
    Entries,
    LinearProgram,
    Solved,
)
from rfvlc_models.proof.lagrangian import Relaxation
from rfvlc_opt.support.arrays import Floats, Ints


class LpObjective(ABC):
    """`holding` are the variables z [account], and `typical_rate` [user] scales the rows."""

    def __init__(
        self, lp: LinearProgram, relaxation: Relaxation, holding: Ints, typical_rate: Floats
    ) -> None:
        self.lp, self.relaxation, self.holding = lp, relaxation, holding
        self.flat, self.user = relaxation.flat, relaxation.accounts.user
        # By account: a rate's gain, and the row in which it stands, divided by `rate_scale`.
        self.rate_gain, self.rate_row = np.zeros(len(self.user)), np.full(len(self.user), NO_ROW)
        self.rate_scale = typical_rate[self.user]
        self.own_slacks = np.zeros(0, np.int64)  # of rows that no allocation can break
        self.set_up()

    def set_up(self) -> None:  # noqa: B027
        pass

    def power_price(self, merit: float) -> float:
        return 0.0

    def scale(self, merit: float, power: float) -> float:
        """The gain that would raise the logarithm of this merit by 1."""
        return merit

    @abstractmethod
    def merit(self, gain: float, power: float, penalty: float) -> float: ...

    def refine(self, solved: Solved, unit: float) -> bool:
        """Add variables of its own that would pay at these duals. Says whether there were any."""
        return False


class Efficiency(LpObjective):
    def set_up(self) -> None:
        self.rate_gain += 1

    def power_price(self, merit: float) -> float:
        return merit

    def scale(self, merit: float, power: float) -> float:
        return merit * power

    def merit(self, gain: float, power: float, penalty: float) -> float:
        return (gain - penalty) / power


class SumRate(LpObjective):
    def set_up(self) -> None:
        self.rate_gain += self.flat.problem.instance.user_weight[self.user]

    def merit(self, gain: float, power: float, penalty: float) -> float:
        return gain - penalty


class LeastPower(LpObjective):
    def power_price(self, merit: float) -> float:
        return 1.0

    def scale(self, merit: float, power: float) -> float:
        return 1 / merit

    def merit(self, gain: float, power: float, penalty: float) -> float:
        return 1 / (power + penalty)


class MaxMin(LpObjective):
    """One variable, the level, which every user's rate must reach."""

    def set_up(self) -> None:
        users, level = self.flat.users, float(self.rate_scale.min())
        rows = self.lp.add_rows(users)
        self.lp.add_variables(1, [(np.zeros(users, np.int64), rows, 1.0)], gain=level)
        self.rate_row, self.rate_scale = rows[self.user], np.full(len(self.user), level)

    def merit(self, gain: float, power: float, penalty: float) -> float:
        return gain - penalty


class ProportionalFair(LpObjective):
    """An account that is held mixes points (t, ln t), and its links must carry the mean t."""

    _FIRST_POINTS = 1.2 ** np.array([-12, -7, -4, -2, -1, 0, 1, 2, 4, 7])  # of the typical rate

    def set_up(self) -> None:
        count = len(self.user)
        self.rate_row = self.lp.add_rows(count)
        self.own_slacks = self.lp.add_slacks(self.rate_row)
        self._mix_row = self.lp.add_rows(count, 0.0, 0.0, [(np.arange(count), self.holding, -1.0)])
        self._least = self.relaxation.need[self.user]
        self._most = self.flat.most_rate(self.flat.best_link_rate)[self.user]
        for factor in self._FIRST_POINTS:
            self._add_points(np.arange(count), self._in_reach(factor * self.rate_scale))

    def _in_reach(self, rate: Floats) -> Floats:
        return np.minimum(np.maximum(rate, self._least), self._most)

    def _add_points(self, accounts: Ints, rate: Floats) -> None:
        new, share = np.arange(len(accounts)), rate / self.rate_scale[accounts]
        entries: Entries = [
            (new, self.rate_row[accounts], share),
            (new, self._mix_row[accounts], 1.0),
        ]
        self.lp.add_variables(len(accounts), entries, gain=np.log(rate))

    def refine(self, solved: Solved, unit: float) -> bool:
        price = np.maximum(unit * solved.dual[self.rate_row] / self.rate_scale, 1e-300)
        rate = self._in_reach(np.minimum(1 / price, 1e4 * self.rate_scale))
        paying = np.log(rate) - price * rate - unit * solved.dual[self._mix_row] > 2e-6
        self._add_points(np.flatnonzero(paying), rate[paying])
        return bool(paying.any())

    def scale(self, merit: float, power: float) -> float:
        return self.flat.users

    def merit(self, gain: float, power: float, penalty: float) -> float:
        return math.exp((gain - penalty) / self.flat.users)


LP_OBJECTIVES: dict[str, type[LpObjective]] = {
    "efficiency": Efficiency,
    "sum-rate": SumRate,
    "proportional-fair": ProportionalFair,
    "max-min": MaxMin,
    "power": LeastPower,
}
