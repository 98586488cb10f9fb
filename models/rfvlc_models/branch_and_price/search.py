"""What all steps of a search share: the best allocation found, and a proved bound on the rest."""

import math

import numpy as np

from rfvlc_models.branch_and_price.branching import Pseudocosts
from rfvlc_models.branch_and_price.column_generation import ColumnGeneration
from rfvlc_models.branch_and_price.columns import columns_of_plan
from rfvlc_models.branch_and_price.effort import Effort
from rfvlc_models.branch_and_price.formulation import (
    Shape,
    first_master,
    in_wide_group,
    next_master,
)
from rfvlc_models.branch_and_price.master.master import Master, Optimum
from rfvlc_models.branch_and_price.pricing.pricer import Pricer
from rfvlc_models.flat.problem import FlatProblem
from rfvlc_models.heuristics.local_search import local_search, search_near
from rfvlc_models.heuristics.plan import (
    Plan,
    Solution,
    better,
    empty_plan,
    merit_of,
    power_drawn,
    value_of,
)
from rfvlc_models.heuristics.polishing import WATER_FILLED, Ratio, polish, rates, refined, scored
from rfvlc_models.proof.lagrangian import Multipliers
from rfvlc_models.proof.tree import Node, Tree
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.support.progress import Heartbeat

# The bound covers the evaluator's tolerance, so it cannot come much closer than this.
SMALLEST_GAP = 1e-5
_FEW_LINKS = 400  # up to here, a node takes only milliseconds
_SECONDS_A_POLISH, _SECONDS_A_POLISHED_LINK = 1e-2, 3e-4  # nominal, by the interior-point method


class Search:
    """`best` and `bound` are valid at every moment, so the search may be interrupted.

    A search is *wide* if it has wide blocks, and *plain* if water-filling aims at its objective
    and no AP can sleep.
    """

    def __init__(self, flat: FlatProblem, gap: float) -> None:
        self.flat, self.gap = flat, gap
        self.best = scored(flat, empty_plan(flat))
        self.tree, self.nodes = Tree(flat), 0
        self.effort = Effort(flat.problem)
        self.pricer = Pricer(self.effort, self.report)
        self.shape = Shape(np.zeros(flat.users, np.int64))
        self.root: ColumnGeneration | None = None
        self._master: Master | None = None
        self._in_master: Solution | None = None
        self.pseudocosts = Pseudocosts()
        self.annealed = False
        self.is_small = len(flat.radio.user) <= _FEW_LINKS
        self.is_wide = bool(in_wide_group(flat).any())
        self.is_plain = flat.objective in WATER_FILLED and not flat.wake_power.any()
        self._heartbeat = Heartbeat()
        self._polished: set[bytes] = set()

    @property
    def bound(self) -> float:
        return self.tree.bound

    @property
    def cutoff(self) -> float:
        """A region whose bound is at most this holds nothing that is still wanted."""
        if self.best is None:
            return -math.inf
        return self.best.merit / (1 - 0.999 * max(self.gap, SMALLEST_GAP))

    @property
    def aim(self) -> float:
        """The bound that the present formulation tries to prove."""
        return max(self.cutoff, self.shape.floor or -math.inf)

    @property
    def proved_gap(self) -> float:
        if self.best is None or not 0 < self.bound < math.inf:
            return float(self.bound > 0)
        return 1 - self.best.merit / self.bound

    @property
    def finished(self) -> bool:
        return self.bound <= self.cutoff or self.flat.problem.seconds_left() == 0

    @property
    def has_merit(self) -> bool:
        return self.best is not None and self.best.merit > 0

    def offer(self, solution: Solution | None) -> None:
        self.best = better(self.best, solution)

    def report(self) -> None:
        if self.root:
            self.root.take_in_proof_so_far()
        unit = OBJECTIVES[self.flat.objective].unit
        best = value_of(self.flat, self.best.merit) if self.best else math.nan
        bound, gap = value_of(self.flat, self.bound), 100 * self.proved_gap
        self._heartbeat(
            "best %.6g, bound %.6g %s, gap %.2f%%, %d nodes", best, bound, unit, gap, self.nodes
        )

    def search_locally(self) -> float:
        """Returns the share of merit lost to the minimum rates: 1 if nothing was found."""
        solution, self.start = local_search(self.flat)
        self.offer(solution)
        return 1 - solution.merit / self.start.merit if solution and self.start.merit else 1.0

    def typical(self) -> Solution:
        """A plan and a merit above 0 that set the scales of the LP."""
        flat = self.flat
        if self.best and self.best.merit > 0:
            return self.best
        most = flat.most_rate(flat.best_link_rate)
        user_rate = rates(flat, self.start.plan)
        user_rate = np.where(
            user_rate > 0, user_rate, np.minimum(most / 4, user_rate.max() or np.inf)
        )
        merit = merit_of(flat, user_rate, power_drawn(flat, self.start.plan) or flat.power_range[1])
        return Solution(merit or 1.0, self.start.plan)

    @property
    def master(self) -> Master:
        if self._master is None:
            self._master = first_master(self.flat, self.shape, self.typical(), self.effort)
            self._in_master = self.best
        return self._master

    def reshape(self, shape: Shape) -> None:
        """Go on with another formulation. The columns and the bounds stay."""
        optimum = self.root.optimum if self.root else None
        held = optimum.mixture.radio_links if optimum else np.ones(self.flat.users)
        self._master, self.shape = next_master(self.master, shape, self.typical(), held), shape
        self._in_master = None

    def generation_for(self, node: Node) -> ColumnGeneration:
        if self.best and self.best is not self._in_master:
            self.master.add(columns_of_plan(self.master.relaxation, self.best.plan))
            self._in_master = self.best
        return ColumnGeneration(self.master, self.pricer, node, self.aim)

    def stretch(self, optimum: Optimum) -> None:
        """Where the last millionth of a rate is worth much of the gap, make use of it.

        The bound covers the evaluator's tolerance, so nothing else could close that gap.
        """
        plan = optimum.mixture.rounded()
        solution = refined(self.flat, plan, stretched=True) if plan.power.any() else None
        if solution and (
            self.best is None or solution.merit > self.best.merit * (1 + 0.1 * self.gap)
        ):
            self.offer(solution)
        self.effort.spend(_SECONDS_A_POLISH)

    def round(self, optimum: Optimum, carefully: bool = False, widely: bool = False) -> None:
        """Look for an allocation near the LP's mixture.

        `carefully` allows the slower interior-point method, and `widely` a local search.
        """
        flat, plan = self.flat, optimum.mixture.rounded()
        if flat.objective in WATER_FILLED:
            _take_prices(flat, plan, optimum.multipliers)
            if widely:
                self.offer(search_near(flat, plan.copy()))
            self.offer(polish(flat, plan.copy()))
            carefully &= optimum.merit > self.cutoff
        # The same links from much the same powers would give the same answer.
        key = plan.link.tobytes() + np.frexp(plan.power)[1].tobytes()
        if carefully and key not in self._polished:
            self._polished.add(key)
            self.offer(polish(flat, plan, carefully=True))
            self.effort.spend(
                _SECONDS_A_POLISH + _SECONDS_A_POLISHED_LINK * np.count_nonzero(plan.power)
            )


def _take_prices(flat: FlatProblem, plan: Plan, multipliers: Multipliers) -> None:
    """Start water-filling from the LP's prices, in the units of `Ratio`."""
    ratio, radio = Ratio.standing_for(flat), flat.radio
    per_watt = multipliers.budget / np.where(radio.budget > 0, radio.budget, 1)
    plan.price[:] = np.maximum(multipliers.power * radio.slope + per_watt, 0) / ratio.weight_unit
    per_rate = multipliers.need[: flat.users] / np.where(flat.need > 0, flat.need, np.inf)
    plan.boost[:] = ratio.weight + np.maximum(per_rate, 0) / ratio.weight_unit
