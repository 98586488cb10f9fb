"""What all steps of a search share: the incumbent, a proved bound, and the effort spent."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rfvlc_models.endings import cutoff_for
from rfvlc_models.time_sharing.best_shares import Solution, solution_of
from rfvlc_models.time_sharing.grounds import Grounds
from rfvlc_models.time_sharing.network import Association
from rfvlc_models.time_sharing.objectives import Goal
from rfvlc_models.time_sharing.region import Region
from rfvlc_models.tuning import TimeSharingTuning
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.support.progress import Heartbeat

SMALLEST_GAP = 1e-7  # the best shares for a logarithm are found to a tenth of this
_MOST_REMEMBERED = 100_000  # associations that need not be scored again


class Search:
    """`incumbent` and `bound` are valid at every moment, so the search may be interrupted.

    Values are in the objective's own unit. An incumbent's is above `goal.least_value`. If the
    search `keeps_trails`, `grounds` is the proof of its bound.
    """

    def __init__(
        self, goal: Goal, region: Region, gap: float, most_work: float, tuning: TimeSharingTuning
    ) -> None:
        self.region = region
        self.goal, self.network, self.tuning = goal, goal.network, tuning
        self.gap = max(gap, SMALLEST_GAP)
        self.incumbent: Solution | None = None
        self.bound, self.grounds = goal.most_value, Grounds(goal, "alone")
        self.keeps_trails = goal.network.problem.wants_certificate
        self.nodes, self.work, self._most_work = 0, 0.0, most_work
        self.rng = np.random.default_rng(goal.network.problem.seed)
        self._scored: set[bytes] = set()
        self._heartbeat = Heartbeat()
        self._whole: Search | None = None

    @property
    def value(self) -> float:
        return self.incumbent.value if self.incumbent else self.goal.least_value

    @property
    def cutoff(self) -> float:
        """A region whose bound is at most this holds nothing that is still wanted."""
        if self.incumbent is None:
            return self.goal.least_value
        return max(cutoff_for(self.value, self.gap, SMALLEST_GAP), abs(self.goal.least_value))

    @property
    def is_spent(self) -> bool:
        if self._whole and self._whole.is_spent:
            return True
        is_far = self.value < (1 - self.tuning.wide_gap) * self.bound
        most_work = self._most_work * (self.tuning.overtime if is_far else 1)
        return self.work >= most_work or self.network.problem.seconds_left() == 0

    @property
    def finished(self) -> bool:
        return self.bound <= self.cutoff or self.is_spent

    @property
    def user_utility(self) -> float:
        """About that of one user, at the bound."""
        return self.goal.sum_worth_gap(1.0, self.bound) / self.network.users

    @property
    def link_cost(self) -> int:
        """The work of one open link in one step of the prices."""
        return 1 if self.network.is_equal else self.tuning.free_cost

    def give_up(self) -> None:
        """As if the effort were spent."""
        self._most_work = 0.0

    def prove(self, bound: float, grounds: Grounds) -> None:
        if (bound := max(bound, self.value)) < self.bound:
            self.grounds, self.bound = grounds, bound

    def offer(self, association: Association) -> None:
        key = association.host.tobytes() + association.top_up.tobytes()
        if key in self._scored:
            return
        if len(self._scored) == _MOST_REMEMBERED:
            self._scored.clear()
        self._scored.add(key)
        if (solution := solution_of(self.goal, association)) and solution.value > self.value:
            self.incumbent = solution

    def spend(self, work: float) -> None:
        self.work += work
        if self._whole:
            self._whole.spend(work)
            return
        best = self.value if self.incumbent else math.nan
        gap = 100 * (1 - max(self.value, 0) / self.bound) if self.bound > 0 else 0.0
        unit = OBJECTIVES[self.network.problem.objective].unit
        self._heartbeat(
            "best %.6g, bound %.6g %s, gap %.2f%%, %d nodes",
            best,
            self.bound,
            unit,
            gap,
            self.nodes,
        )

    def counting_steps(self, region: Region) -> Callable[[float], bool]:
        """For a descent in this region: it is told of so many steps, and says whether to go on."""
        cost = int(region.is_open.sum()) * self.link_cost

        def may_go_on(steps: float) -> bool:
            self.spend(steps * cost + self.tuning.window_cost)
            return not self.is_spent

        return may_go_on

    def of_part(self, goal: Goal, region: Region, most_work: float) -> "Search":
        """A search of some steps of this trace. Its work counts here too."""
        most_work *= self.link_cost
        gap = min(self.gap, self.tuning.quick_gap) / 2
        part = Search(goal, region, gap, most_work, replace(self.tuning, overtime=1.0))
        part.rng, part._whole = self.rng, self
        return part
