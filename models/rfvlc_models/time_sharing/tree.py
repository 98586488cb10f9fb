"""Branch and bound, depth first, on one question: has any allocation a value above a target?"""

import math

import numpy as np

from rfvlc_models.time_sharing.best_shares import shares_of
from rfvlc_models.time_sharing.branching import parts_of
from rfvlc_models.time_sharing.lagrangian import Relaxation, narrow, workspace_for
from rfvlc_models.time_sharing.network import Association
from rfvlc_models.time_sharing.region import Region, is_empty, whole_region
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.time_sharing.subgradient import Question, Relaxed, descend
from rfvlc_models.tuning import DescentTuning
from rfvlc_opt.support.arrays import Floats


class Tree:
    def __init__(self, search: Search) -> None:
        self.search, self.goal, self.network = search, search.goal, search.network
        self.tuning = search.tuning
        self._whole = whole_region(self.network)
        self._root_prices = self.goal.first_prices()
        self._work = workspace_for(self.network)
        self._target = math.nan

    def explore(self, target: float, most_nodes: float) -> bool:
        """Whether the whole tree was searched. If so, the search has heard the bound.

        The target rises with the incumbent. A region that was dropped stays rightly dropped.
        """
        search, last_node = self.search, self.search.nodes + most_nodes
        self._target, left_open = target, -math.inf
        waiting = [(self._whole.copy(), self._root_prices)]
        is_root = True
        while waiting:
            if search.finished or search.nodes >= last_node or search.bound <= self.target:
                return False
            search.nodes += 1
            region, prices = waiting.pop()
            relaxed = self._tighten(region, prices, is_root)
            is_root = False
            if relaxed is None:
                continue
            search.offer_rounded(np.where(region.is_open, relaxed.taken, -1))
            if parts := parts_of(self.network, region, relaxed, self.tuning):
                waiting += [(part, relaxed.prices) for part in reversed(parts)]
            else:
                left_open = max(left_open, self._bound_of_leaf(region, relaxed.prices))
        search.prove(max(self.target, left_open))
        return True

    @property
    def target(self) -> float:
        return max(self._target, self.search.cutoff)

    def _tighten(self, region: Region, prices: Floats, is_root: bool) -> Relaxed | None:
        """Narrow `region` in place. None if it holds nothing above the target."""
        for _ in range(self.tuning.most_narrowings):
            if is_empty(self.network, region):
                return None
            relaxation, question = self._posed(region)
            descent = self.tuning.at_root if is_root else self.tuning.at_node
            relaxed = self._descend(relaxation, prices, question, descent)
            if is_root:  # nothing is ruled out yet
                self._root_prices, is_root = relaxed.prices, False
                self.search.prove(self.goal.bound_from(relaxed.bound, self.target))
            if relaxed.bound <= question.threshold:
                return None
            prices, choices = relaxed.prices, region.is_open.sum() - 2 * self.network.users
            if self.search.is_spent or self.network.users > self.tuning.most_users_to_narrow:
                break
            closed = narrow(relaxation, prices, self._work, relaxed.bound - question.threshold)
            if closed <= self.tuning.worthwhile_narrowing * choices:
                break
        return None if is_empty(self.network, region) else relaxed

    def _bound_of_leaf(self, region: Region, prices: Floats) -> float:
        """Its one association has been offered, so only imprecise prices can leave it open."""
        host, top_up = np.nonzero(region.is_open.T)[1].reshape(-1, 2).T
        exact = shares_of(self.goal, Association(host, top_up)).time_price
        if exact is not None:
            prices, top_ups = prices.copy(), slice(self.network.no_host + 1 - len(exact), -1)
            prices[top_ups] = exact[top_ups]
        relaxation, question = self._posed(region)
        relaxed = self._descend(relaxation, prices, question, self.tuning.at_root)
        return self.goal.bound_from(relaxed.bound, self.target)

    def _posed(self, region: Region) -> tuple[Relaxation, Question]:
        goal, network, target = self.goal, self.network, self.target
        margin = goal.sum_worth_gap(self.search.gap, target)
        relaxation = Relaxation(
            goal.users(target),
            network.capacity,
            network.no_host,
            network.users - network.users_to_link,
            network.is_equal,
            self.tuning.host_precision * margin / len(network.capacity),
            *region,
        )
        question = Question(
            goal.sum_for(target), self.tuning.overshoot * margin, goal.is_scale_free
        )
        return relaxation, question

    def _descend(
        self, relaxation: Relaxation, prices: Floats, question: Question, tuning: DescentTuning
    ) -> Relaxed:
        cost = int(relaxation.is_open.sum()) * (1 if relaxation.is_equal else self.tuning.free_cost)

        def may_go_on(steps: int) -> bool:
            self.search.spend(steps * cost)
            return not self.search.is_spent

        return descend(relaxation, prices, self._work, question, tuning, may_go_on)
