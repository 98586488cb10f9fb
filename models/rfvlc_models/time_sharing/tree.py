"""Branch and bound on one question: has any allocation a value above a target?

What is ruled out for one target may be needed for a lower one, so each target is searched afresh,
depth first. Only the *roots* are kept, which between them hold every association.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rfvlc_models.time_sharing.adam import descend_by_adam
from rfvlc_models.time_sharing.best_shares import shares_of
from rfvlc_models.time_sharing.branching import next_decision, on_top_up_load
from rfvlc_models.time_sharing.grounds import Grounds, Priced, priced
from rfvlc_models.time_sharing.lagrangian import narrow
from rfvlc_models.time_sharing.network import Association
from rfvlc_models.time_sharing.objectives import Goal
from rfvlc_models.time_sharing.prices import descend, has_too_many
from rfvlc_models.time_sharing.probe import Question, Relaxed, probe_for, unmixed
from rfvlc_models.time_sharing.region import Decision, Region, is_empty, part_of, rounded
from rfvlc_models.time_sharing.relaxation import Relaxation, shapes_of, workspace_for
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.trails import Branch, Trail
from rfvlc_models.tuning import DescentTuning
from rfvlc_opt.support.arrays import Floats


@dataclass(eq=False)
class Root:
    """All associations, or those with the top-ups' loads in given ranges. It is never narrowed."""

    region: Region
    bound: float  # on the value
    relaxed: Relaxed  # the last relaxation, of this region or of one that holds it
    decisions: tuple[Decision, ...] = ()
    grounds: Branch | None = None  # of the bound, once that is lower than when the tree began

    def lower(self, bound: float, trail: Trail) -> None:
        if bound < self.bound:
            self.grounds, self.bound = (self.decisions, trail), bound


def relaxation_of(goal: Goal, region: Region, target: float, precision: float) -> Relaxation:
    network = goal.network
    return Relaxation(
        goal.users(target),
        network.users_per_step,
        network.capacity,
        network.kind_of_row,
        network.no_host,
        network.users_per_step - network.users_to_link,
        network.is_equal,
        goal.is_knapsack,
        precision,
        network.factor,
        network.has_handovers,
        network.users_per_step if network.has_handovers else network.users,
        *region,
    )


class Tree:
    def __init__(self, search: Search) -> None:
        self.search, self.goal, self.network = search, search.goal, search.network
        self.tuning = search.tuning
        whole = search.region
        relaxation = relaxation_of(self.goal, whole, search.bound, 0.0)
        self._shapes = shapes_of(relaxation)
        unrelaxed = unmixed(math.inf, self._shapes.zeros(), relaxation)
        self._shapes.view(unrelaxed.prices).of_user[:] = self.goal.first_prices()
        self.roots = [Root(whole, search.bound, unrelaxed)]
        self._work = workspace_for(self.network)
        self._target, self._last_node = -math.inf, math.nan
        # Of each user, plus 1. Splitting on those with many finds a crowded corner soon, where
        # otherwise it would be ruled out again under every choice made elsewhere in the room.
        self._dead_ends = np.ones(self.network.users)
        window = max(self.network.users, self.tuning.least_root_window)
        self._at_root = replace(self.tuning.at_root, window=min(window, self.tuning.at_root.window))

    @property
    def target(self) -> float:
        """It rises with the incumbent. A region that was dropped stays rightly dropped."""
        return max(self._target, self.search.cutoff)

    def explore(self, target: float, most_nodes: float) -> bool:
        """Whether the whole tree was searched. The search hears of each lower bound."""
        self._target, self._last_node = target, self.search.nodes + most_nodes
        waiting = dict.fromkeys(self.roots, False)  # with whether it has been relaxed
        has_struggled = self.search.nodes > self.network.users
        descent = self.tuning.patiently if has_struggled else self._at_root
        while waiting:
            root = max(reversed(waiting), key=lambda root: root.bound)
            if root.bound <= self.target:
                break
            if not self._may_go_on():
                return False
            if not waiting.pop(root):
                waiting |= self._relax_root(root, descent)
                descent = self._at_root
            elif not self._depth_first(root):
                return False
            grounds = Grounds(self.goal, "tree", [[r.grounds for r in self.roots if r.grounds]])
            self.search.prove(max(root.bound for root in self.roots), grounds)
        return True

    @property
    def is_short(self) -> bool:
        """Whether a trace has so few prices that branching on all of it may pay."""
        relaxation = relaxation_of(self.goal, self.search.region, self.target, 0.0)
        return not has_too_many(probe_for(relaxation, self._shapes.zeros()), self._at_root)

    def relax_whole(self) -> Relaxed:
        """The prices and choices for all associations. The search hears of their bound."""
        self._target, prices = self.search.cutoff, self.roots[0].relaxed.prices
        relaxed = self._descend(self.search.region, prices, self.tuning.patiently)
        trail = Trail(last=self._priced(self.search.region, relaxed))
        grounds = Grounds(self.goal, "tree", [[((), trail)]])
        self.search.prove(self.goal.bound_from(relaxed.bound, self.target), grounds)
        return relaxed

    def choices_at_top_up_loads(self, relaxed: Relaxed) -> Floats:
        """Relaxed anew, with each top-up's load held at its mean. Few choices are then mixed."""
        region, top_ups = self.search.region.copy(), np.s_[:, self.network.no_host + 1 : -1]
        load = np.rint(self.network.by_step(relaxed.taken).sum(axis=2))
        region.least_load[top_ups] = region.most_load[top_ups] = load[top_ups]
        relaxation, question = self._posed(region)
        return descend_by_adam(
            relaxation,
            probe_for(relaxation, relaxed.prices),
            self._work,
            question._replace(threshold=-math.inf),  # it is not the bound that is wanted
            self._at_root.adam,
            self.search.counting_steps(region),
        ).taken

    def _may_go_on(self) -> bool:
        return not self.search.finished and self.search.nodes < self._last_node

    def _relax_root(self, root: Root, descent: DescentTuning) -> dict[Root, bool]:
        """Lower its bound, and split it if that is not enough. Says what is left to search."""
        self.search.nodes += 1
        target = self.target
        root.relaxed = self._descend(root.region, root.relaxed.prices, descent)
        trail = Trail(last=self._priced(root.region, root.relaxed))
        root.lower(self.goal.bound_from(root.relaxed.bound, target), trail)
        if root.bound <= target:
            return {}
        self.search.offer(rounded(self.network, root.region, root.relaxed.taken))
        decision = on_top_up_load(self.network, root.region, root.relaxed)
        if not decision or len(self.roots) >= self.tuning.most_roots:
            return {root: True}
        new = [
            replace(
                root,
                region=part_of(self.network, root.region, half),
                decisions=(*root.decisions, half),
            )
            for half in (decision.opposite(), decision)
        ]
        self.roots = [other for other in self.roots if other is not root] + new
        return dict.fromkeys(new, False)

    def _depth_first(self, root: Root) -> bool:
        """Lower the root's bound. False if the search had to stop."""
        search, left_open, whole = self.search, -math.inf, Trail()
        nobody = np.zeros(self.network.users, bool)
        waiting = [(root.region.copy(), root.relaxed.prices, nobody, whole)]
        while waiting:
            if not self._may_go_on():
                return False
            search.nodes += 1
            region, prices, was_split_on, trail = waiting.pop()
            if (relaxed := self._tighten(region, prices, trail)) is None:
                self._dead_ends += was_split_on
                continue
            search.offer(rounded(self.network, region, relaxed.taken))
            stakes = self.goal.stakes(self.target) * self._dead_ends
            if decision := next_decision(self.network, region, relaxed, stakes, self.tuning):
                is_split_on = np.arange(self.network.users) == decision.user
                trails = trail.split(decision) if search.keeps_trails else (trail, trail)
                for half in (decision.opposite(), decision):
                    part = part_of(self.network, region, half)
                    waiting.append((part, relaxed.prices, is_split_on, trails[not half.yes]))
            else:
                left_open = max(left_open, self._bound_of_leaf(region, relaxed.prices, trail))
        root.lower(max(self.target, left_open), whole)
        return True

    def _tighten(self, region: Region, prices: Floats, trail: Trail) -> Relaxed | None:
        """Narrow `region` in place. None if it holds nothing above the target."""
        for _ in range(self.tuning.most_narrowings):
            if is_empty(self.network, region):
                return None
            relaxed = self._descend(region, prices, self.tuning.at_node)
            relaxation, question = self._posed(region)
            if relaxed.bound <= question.threshold:
                trail.last = self._priced(region, relaxed)
                return None
            prices, choices = relaxed.prices, region.is_open.sum() - 2 * self.network.users
            if (
                self.search.is_spent
                or self.network.users_per_step > self.tuning.most_users_to_narrow
            ):
                break
            slack, before = relaxed.bound - question.threshold, self._priced(region, relaxed)
            relaxation = relaxation._replace(precision=relaxed.precision)
            closed = narrow(relaxation, self._shapes.view(prices), self._work, slack)
            if before and not all(map(np.array_equal, before.region, region)):
                trail.steps.append(before._replace(slack=slack, narrowed=region.copy()))
            if closed <= self.tuning.worthwhile_narrowing * choices:
                break
        return None if is_empty(self.network, region) else relaxed

    def _bound_of_leaf(self, region: Region, prices: Floats, trail: Trail) -> float:
        """Its one association has been offered, so only imprecise prices can leave it open."""
        host, top_up = np.nonzero(region.is_open.T)[1].reshape(-1, 2).T
        exact = shares_of(self.goal, Association(host, top_up)).time_price
        if exact is not None:
            prices, top_ups = prices.copy(), np.s_[:, self.network.no_host + 1 : -1]
            self._shapes.view(prices).of_time[top_ups] = exact[top_ups]
        relaxed = self._descend(region, prices, self.tuning.at_root)
        trail.last = self._priced(region, relaxed)
        return self.goal.bound_from(relaxed.bound, self.target)

    def _priced(self, region: Region, relaxed: Relaxed) -> Priced | None:
        if not self.search.keeps_trails:
            return None
        relaxation = relaxation_of(self.goal, region, self.target, relaxed.precision)
        return priced(relaxation, self._shapes.view(relaxed.prices), self.target)

    def _posed(self, region: Region) -> tuple[Relaxation, Question]:
        goal, target = self.goal, self.target
        margin = goal.sum_worth_gap(self.search.gap, target)
        precision = self.tuning.host_precision * margin / region.least_load.size
        aim = self.tuning.overshoot * margin
        question = Question(goal.sum_for(target), aim, self.search.user_utility, goal.is_scale_free)
        return relaxation_of(goal, region, target, precision), question

    def _descend(self, region: Region, prices: Floats, tuning: DescentTuning) -> Relaxed:
        relaxation, question = self._posed(region)
        may_go_on = self.search.counting_steps(region)
        return descend(relaxation, prices, self._work, question, tuning, may_go_on)
