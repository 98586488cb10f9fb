"""Branch and price: keeps the best allocation found and a proved bound on all the others."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.branching import Decision, Pseudocosts, narrowed, splits
from rfvlc_models.branch_and_price.column_generation import Precision, Relaxation, relax
from rfvlc_models.branch_and_price.master import Master, Optimum
from rfvlc_models.flat.problem import Network
from rfvlc_models.heuristics.local_search import local_search, search_near
from rfvlc_models.heuristics.polishing import Solution, better, polish
from rfvlc_models.proof.blocks import Blocks
from rfvlc_models.proof.lagrangian import Multipliers, Region
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.progress import Heartbeat

# The bound covers the evaluator's tolerance, so it cannot come much closer than this.
_SMALLEST_GAP = 1e-5
_DIVE_STEPS = 200


class _Node(NamedTuple):
    negative_bound: float
    serial: int
    decisions: tuple[Decision, ...]
    parent_value: float  # of the LP


class Search:
    """`best` and `bound` are valid at every moment, so the search may be interrupted."""

    def __init__(self, network: Network, gap: float) -> None:
        self.network, self.gap = network, max(gap, _SMALLEST_GAP)
        self.best: Solution | None = None
        self.bound = math.inf
        self.nodes = 0
        # Whatever serves anybody reaches this, so a bound below it leaves only the empty plan.
        least_rate = network.need[network.pair_user].min() * (1 - 3 * TOLERANCE)
        self.least_efficiency = least_rate / (network.circuit_power + network.radio.budget.sum())
        self._whole = Region.whole(network)
        self._heartbeat = Heartbeat()
        self._pseudocosts = Pseudocosts()

    @property
    def cutoff(self) -> float:
        """A region whose bound is below this holds nothing that is still wanted."""
        if self.best is None:
            return 0.0
        return max(self.best.efficiency / (1 - 0.999 * self.gap), self.least_efficiency)

    @property
    def finished(self) -> bool:
        return self.bound < self.cutoff or self.network.problem.seconds_left() == 0

    def offer(self, solution: Solution | None) -> None:
        self.best = better(self.best, solution)

    def search_locally(self) -> float:
        """Returns the share of efficiency lost to the minimum rates: 1 if nothing was found."""
        solution, self._start = local_search(self.network)
        self.offer(solution)
        return 1 - solution.efficiency / self._start.efficiency if solution else 1.0

    def relax_root(self, largest_cluster: int, max_boxes: float = math.inf) -> None:
        """Bound the whole problem, pricing at most this many APs together."""
        self.blocks = Blocks(self.network, largest_cluster, max_boxes)
        efficiency, plan = self._start
        self._master = Master(self.blocks, efficiency)
        self._master.add(self.blocks.columns_of(plan, (1.0, 0.8, 1.25)))
        if self.best:
            self._master.add(self.blocks.columns_of(self.best.plan))
        guess = Multipliers.of_prices(self.network, efficiency, plan.price)
        self._root = self._relax(self._whole, self.bound, self._precision, guess)
        if not self.finished and self._root.optimum:
            self._round(self._root.optimum, thoroughly=True)

    def _precision(self, bound: float) -> float:
        # Where interference is left out, most of the gap stays whatever the multipliers.
        share = 0.03 if self.blocks.exact else 0.1
        return max(0.1 * self.gap * bound, share * (bound - self.cutoff) if self.best else 0.0)

    def _rough_precision(self, bound: float) -> float:
        excess = bound - self.cutoff if self.best else 0.01 * bound
        return max(0.1 * self.gap * bound, 0.3 * excess)

    def _relax(
        self, region: Region, bound: float, precision: Precision, guess: Multipliers | None = None
    ) -> Relaxation:
        is_root, penalty = guess is not None, self._master.penalty
        for relaxation in relax(self._master, region, bound, self.cutoff, precision, guess):
            if is_root:
                self.bound = relaxation.bound
            unit = self.network.rate_unit_bps
            best = self.best.efficiency * unit if self.best else math.nan
            self._heartbeat(
                "best %.6g, bound %.6g bit/J, %d nodes", best, self.bound * unit, self.nodes
            )
        if not is_root:  # a penalty raised to refute one region would unsettle the next
            self._master.penalty = penalty
        return relaxation

    def _round(self, optimum: Optimum, thoroughly: bool = False) -> None:
        network, multipliers = self.network, optimum.multipliers
        plan, budget = optimum.mixture.rounded(), network.radio.budget
        plan.price[:] = multipliers.efficiency + multipliers.budget / np.where(
            budget > 0, budget, 1
        )
        if thoroughly:
            self.offer(search_near(network, plan.copy()))
        plan.boost[:] += multipliers.rate / np.where(network.need > 0, network.need, np.inf)
        self.offer(polish(network, plan))

    def dive(self) -> None:
        """Look for a good allocation by taking the likeliest decisions, several at a time."""
        region, (bound, optimum) = self._whole, self._root
        for _ in range(_DIVE_STEPS):
            if optimum is None or self.finished or optimum.efficiency <= self.cutoff:
                return
            options = next(splits(self.blocks, region, optimum.mixture), [])
            likely = [split.likely for split in sorted(options, key=lambda split: -split.lean)]
            if not likely:
                return
            batches = [likely[: len(likely) // 3]] if len(likely) >= 6 else []
            for decisions in [*batches, likely[:1], [likely[0].opposite()]]:
                inside = narrowed(self.network, region, decisions)
                trial = self._relax(inside, bound, lambda b: 1e-3 * b)
                if trial.bound >= self.cutoff and trial.optimum and trial.optimum.feasible:
                    region, (bound, optimum) = inside, trial
                    self._round(trial.optimum)
                    break
            else:
                return

    def branch(self, max_nodes: float = math.inf) -> None:
        """Split the region with the highest bound, until the gap is met."""
        serial = itertools.count()
        open_nodes = [_Node(-self.bound, 0, (), self.bound)]
        closed = -math.inf  # the highest bound among the regions that are done with
        while (
            open_nodes and self.nodes < max_nodes and self.blocks.effort_left and not self.finished
        ):
            node = heapq.heappop(open_nodes)
            if -node.negative_bound < self.cutoff:
                self.bound = max(closed, -node.negative_bound)
                return
            self.nodes += 1
            self._master.forget(keep=max(500, 10 * self.blocks.count))
            bound, value, decision = self._explore(node)
            if node.decisions:
                self._pseudocosts.record(node.decisions[-1], node.parent_value - value)
            if decision is None:
                closed = max(closed, bound)
            else:
                for half in (decision.opposite(), decision):
                    child = _Node(-bound, -next(serial), (*node.decisions, half), value)
                    heapq.heappush(open_nodes, child)
            self.bound = max(closed, -open_nodes[0].negative_bound) if open_nodes else closed

    def _explore(self, node: _Node) -> tuple[float, float, Decision | None]:
        """The region's bound, the LP's value there, and how to split it unless it is done with."""
        network, bound = self.network, -node.negative_bound
        region = narrowed(network, self._whole, node.decisions)
        may_serve = region.may_serve(network)
        if (region.must_serve & ~may_serve).any() or may_serve.sum() < network.problem.min_served:
            return -math.inf, self.cutoff, None
        for precision in (self._rough_precision, lambda b: 0.01 * self.gap * b):
            bound, optimum = self._relax(region, bound, precision)
            if bound < self.cutoff or optimum is None:
                break
            self._round(optimum)
            options = splits(self.blocks, region, optimum.mixture)
            decision = self._pseudocosts.choose(options, bound - self.cutoff)
            if decision and bound >= self.cutoff:
                return bound, max(optimum.efficiency, self.cutoff), decision
        return bound, self.cutoff, None
