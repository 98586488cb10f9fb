"""The paper's scheme with CVXPY and Clarabel for its convex steps: the peer of the benchmarks.

    rfvlc_opt.solve(instance, CVXPY_PASS)

is one pass. Only the convex step differs from `proposed-once`: the stages before it, admission
control, the warm starts along the front, the stopping rules and the tolerance are the same code.
The model is vectorised and sparse, and every variable and row is scaled to about 1.
"""

import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy import sparse

from rfvlc_opt import Outcome, Pipeline, Problem, State
from rfvlc_opt.support.arrays import Floats
from rfvlc_strategies.paper.convex_step import ACCURACY
from rfvlc_strategies.paper.front import best_of_front
from rfvlc_strategies.paper.link_table import ScaledLinks
from rfvlc_strategies.paper.power import POINTS, TOLERANCE

ACCURATE = {"tol_feas": ACCURACY, "tol_gap_rel": ACCURACY, "max_threads": 1}
# The model is scaled already, so Clarabel is about twice as fast without these two. Where that
# fails, the step is solved again with them.
FAST = {**ACCURATE, "equilibrate_enable": False, "iterative_refinement_enable": False}


class CvxpySteps:
    """The convex steps in the variables p / p₀, where p₀ are the powers that fix y."""

    def __init__(self, links: ScaledLinks) -> None:
        self.links, self.held = links, links.gain > 0
        count = int(self.held.sum())
        number = np.cumsum(self.held).reshape(self.held.shape) - 1
        ends = zip(links.first_row[:-1], links.first_row[1:], strict=True)
        pairs = np.array([(i, k) for a, b in ends for i in range(a, b) for k in range(a, b)])
        pair, column = np.nonzero(links.cross)
        index = number[pairs[pair, 0], column], number[pairs[pair, 1], column]
        self.cross = sparse.csr_array((links.cross[pair, column], index), (count, count))
        self.row, link = np.nonzero(self.held)[0], np.arange(count)
        self.of_ap = sparse.csr_array((np.ones(count), (self.row, link)), (len(self.held), count))
        self.of_user = sparse.csr_array((links.weight[self.held], (links.user[self.held], link)))
        self.asking = np.flatnonzero(links.min_rate > 0)

    def most_rate(self, share: Floats, penalty: Floats) -> Floats | None:
        ratio, rate, budgets = self.model(share)
        min_rate = self.links.min_rate[self.asking]
        shortfall = cp.Variable(len(min_rate), nonneg=True)
        objective = cp.sum(rate) - (penalty[self.asking] * min_rate) @ shortfall
        rates = rate[self.asking] / min_rate >= 1 - shortfall
        return self.solve(cp.Maximize(objective), [budgets, rates], share, ratio)

    def least_power(self, share: Floats, target: float) -> Floats | None:
        ratio, rate, budgets = self.model(share)
        watts = self.links.drawn_w[self.row] * share[self.held]
        rates = rate[self.asking] / self.links.min_rate[self.asking] >= 1
        constraints = [budgets, rates, cp.sum(rate) / target >= 1]
        return self.solve(cp.Minimize(watts / watts.mean() @ ratio), constraints, share, ratio)

    def model(self, share: Floats) -> tuple[cp.Variable, cp.Expression, cp.Constraint]:
        """The variables, the users' transformed rates, and the budgets."""
        start = share[self.held]
        ratio = cp.Variable(len(start), nonneg=True)
        interference = self.cross * start
        denominator = 1 + interference.sum(axis=1)
        sinr = self.links.gain[self.held] * start / denominator
        # 2y√A − y²B with y = √A₀ / B₀, divided through so that the logarithm's argument is 1 at p₀.
        transformed = 2 * cp.sqrt(ratio) - (1 + interference @ ratio) / denominator
        nats = np.log1p(sinr) + cp.log(1 / (1 + sinr) + cp.multiply(sinr / (1 + sinr), transformed))
        return ratio, self.of_user @ nats, (self.of_ap * start) @ ratio <= 1

    def solve(self, objective, constraints, share: Floats, ratio: cp.Variable) -> Floats | None:
        for settings in (FAST, ACCURATE):
            with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
                cp.Problem(objective, constraints).solve(solver=cp.CLARABEL, **settings)
            if ratio.value is not None:
                break
        if ratio.value is None:
            return None
        reached = np.zeros_like(share)
        reached[self.held] = share[self.held] * np.maximum(ratio.value, 0)
        return reached


def cvxpy(problem: Problem, state: State, *, tolerance: float = TOLERANCE) -> Outcome:
    """The ε-constraint method on CVXPY and Clarabel."""
    return best_of_front(problem, state, CvxpySteps, tolerance, POINTS, refine=False)


CVXPY_PASS = Pipeline("matching", "scg", cvxpy)
