"""One block with many APs: a search for its best use, and a proof that there is no better."""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.columns import BlockIncumbents
from rfvlc_models.branch_and_price.effort import Progress
from rfvlc_models.branch_and_price.pricing.block_ascent import FEW_BUSY, KICK, KICK_NUMBERS, ascend
from rfvlc_models.branch_and_price.pricing.box_search import NEVER, search_boxes, workspace_for
from rfvlc_models.branch_and_price.pricing.lattice_search import LatticeSearch, step_for
from rfvlc_models.flat import OFF
from rfvlc_models.jit import Records
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.tuning import Tuning
from rfvlc_opt.support.arrays import Floats, Ints


class WideBlock:
    def __init__(
        self, lagrangian: Lagrangian, best: BlockIncumbents, number: int, tuning: Tuning
    ) -> None:
        self.lagrangian, self.best, self.number, self.tuning = lagrangian, best, number, tuning
        self.aps, self.subchannel = lagrangian.relaxation.blocks.aps_and_subchannel(number)
        self.in_parts = len(self.aps) > tuning.pricing.undivided_aps
        self._workspace = workspace_for(lagrangian, best, np.array([number]))
        self._near = self._nearest()

    @property
    def best_profit(self) -> float:
        return float(self.best.profit[self.number])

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
        if self.in_parts:
            count = min(count, self.tuning.pricing.answering_aps)
        return np.ascontiguousarray(np.argsort(-coupling, axis=1, kind="stable")[:, :count])


class ProofReport(NamedTuple):
    work: float
    ended: bool  # the bound is as near as these methods could bring it
    boxes_won: bool | None = None  # None where that was not decided


class WideBlockProof:
    """Lowers a block's bound to within `tolerance` of its best profit.

    Boxes and a lattice take turns, since either may win. A lattice is far quicker where many APs
    send at once. Boxes win where few do, or where the tolerance is finer than knots can be.
    """

    def __init__(self, block: WideBlock, tolerance: float, box_share: float | None) -> None:
        """Boxes get `box_share` of the work. Without it, that is guessed."""
        self.block, self.tolerance, tuning = block, float(tolerance), block.tuning.pricing
        log_weights = block.busy_log_weights()
        self._few_send = len(log_weights) <= FEW_BUSY
        share = tuning.rounding_share_in_parts if block.in_parts else tuning.rounding_share
        self._step = step_for(share * tolerance, float(log_weights.sum()), block.tuning.lattice)
        if box_share is None:
            box_share = tuning.box_share_if_few_send if self._few_send else tuning.least_box_share
        if self._step < block.tuning.lattice.finest_step / 2 and not block.in_parts:
            box_share = max(box_share, tuning.box_share_if_fine)
        self._box_share = box_share

        # Far better columns call for new multipliers, and then this proof would be of no use.
        wide_blocks = np.count_nonzero(block.lagrangian.relaxation.blocks.size > tuning.narrow_aps)
        self._surprise = block.best_profit + tuning.surprise * tolerance * wide_blocks

        self._boxes = workspace_for(block.lagrangian, block.best, np.array([block.number]))
        self._lattice: LatticeSearch | None = None
        self._box_work = self._climbing_work = 0.0
        self._lattice_nodes = 0

    def run(self, allowance: float, time_used: Progress) -> ProofReport:
        while not self._is_within(self.tolerance):
            has_a_bound = self._box_work > 0
            out_of_effort = self._work > allowance or time_used() >= 1
            surprised = self.block.best_profit > self._surprise > -math.inf
            if (has_a_bound and out_of_effort) or surprised:
                return ProofReport(self._work, ended=False)
            lattice_ended = self._lattice is not None and self._lattice.ended
            if lattice_ended and self._is_within(2 * self.tolerance):  # finer knots do the rest
                return ProofReport(self._work, ended=True)
            if not (lattice_ended or self._boxes_are_behind()):
                self._take_lattice_turn()
            elif self._take_box_turn():
                return ProofReport(self._work, ended=True, boxes_won=True)
        if self._lattice is None:
            return ProofReport(self._work, ended=True)
        slow = self._lattice_work > self.block.tuning.pricing.slow_lattice_work
        return ProofReport(self._work, ended=True, boxes_won=slow and self._few_send)

    @property
    def _lattice_work(self) -> float:
        return self._lattice.work if self._lattice else 0.0

    @property
    def _work(self) -> float:
        return self._climbing_work + (self._box_work + self._lattice_work)

    def _is_within(self, tolerance: float) -> bool:
        bound = self.block.lagrangian.block_bound[self.block.number]
        return bool(bound <= self.block.best_profit + tolerance or bound == -math.inf)

    def _boxes_are_behind(self) -> bool:
        lattice_work = self._lattice_work + self.block.tuning.pricing.box_head_start
        return self._box_work * (1 - self._box_share) <= lattice_work * self._box_share

    def _take_box_turn(self) -> bool:
        """Says whether the boxes have ended."""
        block, costs, resume = self.block, self.block.tuning.costs, bool(self._box_work > 0)
        blocks, boxes = np.array([block.number]), block.tuning.pricing.boxes_a_turn
        visits, ended = search_boxes(self._boxes, blocks, self.tolerance, NEVER, boxes, resume)
        self._box_work += costs.box_candidate * visits * len(block.aps) / costs.box_aps
        return ended

    def _take_lattice_turn(self) -> None:
        block = self.block
        if self._lattice is None:
            _, power = block.best_use()
            self._lattice = LatticeSearch(
                block.lagrangian, block.number, self._step, power, block.tuning
            )
        self._lattice.advance(block.best_profit + self.tolerance)
        self._lattice_nodes += 1
        trial_is_due = self._lattice_nodes % block.tuning.pricing.nodes_between_trials == 0
        if trial_is_due or self._lattice.found_leaf:
            self._climbing_work += block.climb(*self._lattice.likeliest_point(), np.zeros(0, KICK))
