"""One block with many APs: a search for its best use, and a proof that there is no better."""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.columns import BlockIncumbents
from rfvlc_models.branch_and_price.effort import Progress
from rfvlc_models.branch_and_price.pricing.block_ascent import FEW_BUSY, KICK, KICK_NUMBERS, ascend
from rfvlc_models.branch_and_price.pricing.box_search import (
    NEVER,
    BoxTrail,
    search_boxes,
    workspace_for,
)
from rfvlc_models.branch_and_price.pricing.lattice_layout import Layout, step_for
from rfvlc_models.branch_and_price.pricing.lattice_search import LatticeSearch
from rfvlc_models.flat import OFF
from rfvlc_models.jit import Records
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.proof.lattice_tree import LatticeTree
from rfvlc_models.tuning import Tuning
from rfvlc_opt.support.arrays import Floats, Ints


class WideBlock:
    def __init__(
        self, lagrangian: Lagrangian, best: BlockIncumbents, number: int, tuning: Tuning
    ) -> None:
        self.lagrangian, self.best, self.number, self.tuning = lagrangian, best, number, tuning
        self.aps, self.subchannel = lagrangian.relaxation.blocks.aps_and_subchannel(number)
        self.is_large = len(self.aps) > tuning.pricing.large_aps
        self._workspace = workspace_for(lagrangian, best, np.array([number]))
        self._near = self._nearest()

    @property
    def best_profit(self) -> float:
        return float(self.best.profit[self.number])

    @property
    def bound(self) -> float:
        return float(self.lagrangian.block_bound[self.number])

    def best_use(self) -> tuple[Ints, Floats]:
        """Link copies and powers [place]."""
        slots = self.aps, self.subchannel
        return self.best.link_copy[slots], self.best.power[slots]

    def search(self, seed: int) -> float:
        """Climb from the best known use, with random kicks. Returns the work done."""
        shape = self.tuning.pricing.kicks_an_ap * len(self.aps), len(KICK_NUMBERS)
        kicks = np.random.default_rng([seed, self.number]).random(shape).view(KICK).ravel()
        return self.climb(*self.best_use(), kicks)

    def climb(self, link_copy: Ints, power: Floats, kicks: Records) -> float:
        visits = ascend(self._workspace, self.number, link_copy, power, self._near, kicks)
        return self.tuning.costs.response * visits

    def busy_log_weights(self) -> Floats:
        """What one more nat on each link of the best use would add, a faint one counted in part."""
        relaxation, (link_copy, power) = self.lagrangian.relaxation, self.best_use()
        link_copy, power = link_copy[link_copy != OFF], power[link_copy != OFF]
        network, link = relaxation.flat.network, relaxation.copies.link[link_copy]
        log_weight = self.lagrangian.prices.rate_price[link_copy] * network.weight[link]
        return log_weight * np.minimum(network.gain[link] * power, 1)

    def _nearest(self) -> Ints:
        """[place, few]: the APs that each disturbs most or is disturbed by, at its best user."""
        network = self.lagrangian.relaxation.flat.network
        first, end = network.first_link[self.aps, self.subchannel : self.subchannel + 2].T
        cross_gain = np.zeros((len(self.aps),) * 2)
        rows = network.row[first[end > first], None]
        cross_gain[end > first] = network.cross_gain[rows + self.aps]
        coupling = np.log1p(cross_gain * network.budget[self.aps])
        coupling += coupling.T
        np.fill_diagonal(coupling, -1)
        count = len(self.aps) - 1
        if self.is_large:
            count = min(count, self.tuning.pricing.answering_aps)
        return np.ascontiguousarray(np.argsort(-coupling, axis=1, kind="stable")[:, :count])


class ProofReport(NamedTuple):
    work: float
    ended: bool  # the bound is as near as these methods could bring it
    boxes_won: bool | None = None  # None where that was not decided


class WideBlockProof:
    """Lowers a block's bound to within `tolerance` of its best profit, or as far as it can afford.

    Boxes and lattices take turns, since either may win. A lattice is far quicker where many APs
    send at once. Boxes win where few do, or where the tolerance is finer than knots can be. Each
    lattice has an *aim*, a tolerance of its own, and its work says how fine the next can be.
    """

    def __init__(self, block: WideBlock, tolerance: float, box_share: float | None) -> None:
        """Boxes get `box_share` of the work. Without it, that is guessed."""
        self.block, self.tolerance = block, float(tolerance)
        self.tuning = tuning = block.tuning.pricing
        log_weights = block.busy_log_weights()
        self._few_send, self._log_weights = len(log_weights) <= FEW_BUSY, float(log_weights.sum())
        if box_share is None:
            box_share = tuning.box_share_if_few_send if self._few_send else tuning.least_box_share
        if self._step(tolerance) < block.tuning.lattice.finest_step / 2 and not block.is_large:
            box_share = max(box_share, tuning.box_share_if_fine)
        self._box_share, self._first_profit = box_share, block.best_profit

        self._boxes = workspace_for(block.lagrangian, block.best, np.array([block.number]))
        self._box_steps: list[Records] = []
        self._lattice: LatticeSearch | None = None
        self._aim = max(self.tolerance, tuning.first_aim * self._log_weights)
        self._box_work = self._lattice_work = self._climbing_work = 0.0
        self._lattice_nodes, self._used_before_lattice = 0, 0.0

    def run(self, allowance: float, time_used: Progress, expected_work: float) -> ProofReport:
        """`expected_work` is the allowance, or less where the time will end first."""
        while not self._is_within(self.tolerance):
            used = max(self._work / allowance if allowance > 0 else 1.0, time_used())
            has_a_bound = self._box_work > 0
            if (has_a_bound and used >= 1) or self._is_surprised():
                return ProofReport(self._work, ended=False)
            lattice_is_done = self._lattice is not None and (
                self._lattice.tree.ended or self._is_within(self._aim)
            )
            if lattice_is_done and self._aim <= self.tolerance and self._is_within(2 * self._aim):
                return ProofReport(self._work, ended=True)  # the next pass has finer knots
            if self._boxes_are_behind() or (lattice_is_done and self._has_finest_knots()):
                if self._take_box_turn():
                    return ProofReport(self._work, ended=True, boxes_won=True)
            elif self._lattice and not lattice_is_done:
                self._take_lattice_turn(self._lattice)
            elif self._lattice is None or self._sharpen_aim(used):
                self._start_lattice(used, expected_work * (1 - used))
            elif self._box_share < 1 / 2:
                return ProofReport(self._work, ended=False)
            else:
                self._box_share = 1.0
        if self._lattice is None:
            return ProofReport(self._work, ended=True)
        slow = self._lattice_work > self.tuning.slow_lattice_work
        return ProofReport(self._work, ended=True, boxes_won=slow and self._few_send)

    @property
    def _work(self) -> float:
        return self._climbing_work + self._box_work + self._lattice_work

    def _is_within(self, tolerance: float) -> bool:
        bound = self.block.bound
        return bound <= self.block.best_profit + tolerance or bound == -math.inf

    def _is_surprised(self) -> bool:
        """Far better columns call for new multipliers, and then this proof would be of no use."""
        sizes = self.block.lagrangian.relaxation.blocks.size
        wide_blocks = int(np.count_nonzero(sizes > self.tuning.narrow_aps))
        margin = self.tuning.surprise * self._aim * wide_blocks
        return self.block.best_profit > self._first_profit + margin > -math.inf

    def _boxes_are_behind(self) -> bool:
        lattice_work = self._lattice_work + self.tuning.box_head_start
        return self._box_work * (1 - self._box_share) <= lattice_work * self._box_share

    def _take_box_turn(self) -> bool:
        """Says whether the boxes have ended."""
        block, costs, resume = self.block, self.block.tuning.costs, bool(self._box_work > 0)
        blocks, boxes, before = np.array([block.number]), self.tuning.boxes_a_turn, block.bound
        visits, ended, steps = search_boxes(
            self._boxes, blocks, self.tolerance, NEVER, boxes, resume
        )
        if block.lagrangian.relaxation.flat.problem.wants_certificate:
            self._box_steps.append(steps.copy())
            if block.bound < before:
                trail = BoxTrail(np.flatnonzero(self._boxes.was_candidate), [*self._box_steps])
                block.lagrangian.dual.trails[block.number] = trail
        self._box_work += costs.box_candidate * visits * len(block.aps) / costs.box_aps
        return ended

    def _step(self, aim: float) -> float:
        error = self.tuning.rounding_share * aim
        return step_for(error, self._log_weights, self.block.tuning.lattice)

    def _has_finest_knots(self) -> bool:
        is_finest = self._step(self._aim) <= self.block.tuning.lattice.finest_step
        return is_finest or self._aim <= self.tolerance / 4

    def _sharpen_aim(self, used: float) -> bool:
        """By as much as the effort left should pay for. False if that is too little."""
        tuning, (least, most) = self.tuning, self.tuning.finer_range
        affordable = tuning.work_margin * (1 - used)
        factor = ((used - self._used_before_lattice) / affordable) ** (1 / tuning.work_exponent)
        if factor > most:
            return False
        if factor < tuning.last_factor**2:
            factor = max(factor / tuning.last_factor, least)
        if self._aim > self.tolerance:
            self._aim = max(self._aim * factor, self.tolerance)
        else:  # rounding has added more than was expected
            self._aim *= max(factor, 1 / 2)
        return True

    def _start_lattice(self, used: float, work: float) -> None:
        block, (_, power) = self.block, self.block.best_use()
        layout = Layout(block.lagrangian, block.number, power, block.tuning.lattice)
        tree = LatticeTree(
            block.lagrangian, block.number, layout.hints(self._step(self._aim), work)
        )
        self._lattice, self._used_before_lattice = LatticeSearch(tree, block.tuning), used
        self._lattice_work += self._lattice.work

    def _take_lattice_turn(self, lattice: LatticeSearch) -> None:
        block, before, bound_before = self.block, lattice.work, self.block.bound
        lattice.advance(block.best_profit + max(self._aim, self.tolerance))
        if lattice.tree.trail and block.bound < bound_before:
            block.lagrangian.dual.trails[block.number] = lattice.tree.trail
        self._lattice_work += lattice.work - before
        self._lattice_nodes += 1
        if self._lattice_nodes % self.tuning.nodes_between_trials == 0 or lattice.found_leaf:
            self._climbing_work += block.climb(*lattice.likeliest_point(), np.zeros(0, KICK))
