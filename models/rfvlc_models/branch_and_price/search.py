"""What all steps of a search share: the incumbent, a proved bound on the rest, and the LP."""

import math

import numpy as np

from rfvlc_models.branch_and_price.branching import Pseudocosts
from rfvlc_models.branch_and_price.column_generation import ColumnGeneration
from rfvlc_models.branch_and_price.columns import columns_of_plan
from rfvlc_models.branch_and_price.effort import Effort
from rfvlc_models.branch_and_price.formulation import (
    Formulation,
    first_master,
    in_wide_group,
    next_master,
    relaxation_of,
)
from rfvlc_models.branch_and_price.master.master import Master
from rfvlc_models.branch_and_price.pricing.pricer import Pricer
from rfvlc_models.endings import cutoff_for
from rfvlc_models.flat import FlatProblem
from rfvlc_models.heuristics.objectives import is_water_filled
from rfvlc_models.heuristics.plan import (
    Solution,
    better,
    empty_plan,
    in_own_unit,
    power_drawn,
    scaled_value,
)
from rfvlc_models.heuristics.polishing import rates, scored
from rfvlc_models.proof.tree import Node, Tree
from rfvlc_models.tuning import Tuning
from rfvlc_opt.support.progress import Heartbeat


class Search:
    """`incumbent` and `bound` are valid at every moment, so the search may be interrupted.

    A search is *wide* if it has wide blocks, and *plain* if its objective is water-filled and no AP
    can sleep.
    """

    def __init__(self, flat: FlatProblem, gap: float, tuning: Tuning) -> None:
        self.flat, self.gap, self.tuning = flat, gap, tuning
        self.is_small = len(flat.network.user) <= tuning.policy.small_links
        self.is_wide = bool(in_wide_group(flat, tuning).any())
        self.is_plain = is_water_filled(flat) and not flat.wake_power.any()
        self.effort = Effort(flat.problem)
        self._heartbeat = Heartbeat()

        self.incumbent = scored(flat, empty_plan(flat))
        self.start = Solution(0.0, empty_plan(flat))  # the local search's, without minimum rates
        self.annealed = False
        self.polished: set[bytes] = set()  # the plans that need not be polished again

        self.tree, self.nodes = Tree(flat), 0
        self.pseudocosts = Pseudocosts(tuning.branching, flat.objective.is_least_rate)

        self.formulation = Formulation(np.zeros(flat.users, np.int64))
        self.pricer = Pricer(self.effort, tuning, self.report)
        self.root: ColumnGeneration | None = None
        self.fall_by_floors = 0.0  # of the root's bound, under max-min
        self._master: Master | None = None
        self._in_master: Solution | None = None  # the last incumbent whose columns it got

    @property
    def bound(self) -> float:
        return self.tree.bound

    @property
    def cutoff(self) -> float:
        """A region whose bound is at most this holds nothing that is still wanted."""
        if self.incumbent is None:
            return -math.inf
        return cutoff_for(self.incumbent.value, self.gap)

    @property
    def target(self) -> float:
        """The bound that the present formulation tries to prove."""
        return max(self.cutoff, self.formulation.floor or -math.inf)

    @property
    def proved_gap(self) -> float:
        if self.incumbent is None or not 0 < self.bound < math.inf:
            return float(self.bound > 0)
        return 1 - self.incumbent.value / self.bound

    @property
    def finished(self) -> bool:
        return self.bound <= self.cutoff or self.flat.problem.seconds_left() == 0

    @property
    def has_value(self) -> bool:
        """There is an incumbent, and its value is above 0."""
        return self.incumbent is not None and self.incumbent.value > 0

    def update_incumbent(self, solution: Solution | None) -> None:
        self.incumbent = better(self.incumbent, solution)

    def report(self) -> None:
        if self.root:
            self.root.take_in_proof_so_far()
        unit = self.flat.objective.unit
        best = in_own_unit(self.flat, self.incumbent.value) if self.incumbent else math.nan
        bound, gap = in_own_unit(self.flat, self.bound), 100 * self.proved_gap
        self._heartbeat(
            "best %.6g, bound %.6g %s, gap %.2f%%, %d nodes", best, bound, unit, gap, self.nodes
        )

    @property
    def master(self) -> Master:
        if self._master is None:
            relaxation = relaxation_of(self.flat, self.formulation, self.tuning)
            self._master = first_master(relaxation, self._typical(), self.effort, self.tuning)
            self._in_master = self.incumbent
        return self._master

    def reformulate(self, formulation: Formulation) -> None:
        """The columns and the bounds stay."""
        optimum = self.root.optimum if self.root else None
        held = optimum.fractional.rf_links if optimum else np.ones(self.flat.users)
        relaxation = relaxation_of(self.flat, formulation, self.tuning)
        self._master = next_master(self.master, relaxation, self._typical(), held)
        self.formulation, self._in_master = formulation, None

    def generation_for(self, node: Node) -> ColumnGeneration:
        if self.incumbent and self.incumbent is not self._in_master:
            self.master.add(columns_of_plan(self.master.relaxation, self.incumbent.plan))
            self._in_master = self.incumbent
        return ColumnGeneration(self.master, self.pricer, node, self.target)

    def _typical(self) -> Solution:
        """A plan and a value above 0 that set the scales of the LP."""
        flat, plan = self.flat, self.start.plan
        if self.incumbent and self.has_value:
            return self.incumbent
        user_rate = rates(flat, plan)
        # A user without a rate is taken to get a quarter of its most, but no more than any other.
        guess = np.minimum(flat.most_rate(flat.best_link_rate) / 4, user_rate.max() or np.inf)
        user_rate = np.where(user_rate > 0, user_rate, guess)
        value = scaled_value(flat, user_rate, power_drawn(flat, plan) or flat.power_range[1])
        return Solution(value or 1.0, plan)
