"""Prices all blocks, on all cores. Each block's result is the same however many there are.

A *narrow* block has few APs, and boxes bound it in microseconds. A *wide* one is only searched
while the multipliers are being found, and is bounded once they are.
"""

import math
from collections.abc import Callable

import numpy as np

from rfvlc_models.branch_and_price.columns import Columns, best_known, columns_of_grid
from rfvlc_models.branch_and_price.effort import Effort, on_all_cores
from rfvlc_models.branch_and_price.pricing.box_search import (
    NEVER,
    BoxTrail,
    search_boxes,
    workspace_for,
)
from rfvlc_models.branch_and_price.pricing.wide_block import ProofReport, WideBlock, WideBlockProof
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.tuning import Tuning
from rfvlc_opt.support.arrays import Floats, Ints


class PricingResult:
    """The Lagrangian at some multipliers, with the best known use of each block."""

    def __init__(self, lagrangian: Lagrangian, known: Columns, narrow_aps: int) -> None:
        self.lagrangian, self.best = lagrangian, best_known(lagrangian, known)
        self.wide = lagrangian.relaxation.blocks.size > narrow_aps
        self._reported = self.best.profit.copy()

    def block_profit(self) -> Floats:
        """The bound on each narrow block, and the best profit found in each wide one."""
        return np.where(self.wide, self.best.profit, self.lagrangian.block_bound)

    def estimate(self) -> float:
        """What the bound would be if the wide blocks held nothing better. It is not proved."""
        lagrangian = self.lagrangian
        return lagrangian.relaxation.settled(lagrangian.bound_given(self.block_profit()))

    def narrow_gap(self) -> float:
        """How far the bounds on the narrow blocks lie above their best profits, in all."""
        bound, narrow = self.lagrangian.block_bound, ~self.wide & (self.best.profit > -np.inf)
        return float((bound[narrow] - self.best.profit[narrow]).sum())

    def learn(self, known: Columns) -> None:
        """Take in columns that were found at other multipliers."""
        best, other = self.best, best_known(self.lagrangian, known)
        better = other.profit > best.profit
        slots = better[self.lagrangian.relaxation.blocks.of_slot].reshape(other.power.shape)
        best.link_copy[slots], best.power[slots] = other.link_copy[slots], other.power[slots]
        best.profit[better] = self._reported[better] = other.profit[better]

    def new_columns(self, least_gain: float) -> Columns:
        """For the blocks whose best profit has risen by this much since it was last asked."""
        best, risen = self.best, self.best.profit > self._reported
        risen[risen] = best.profit[risen] - least_gain > self._reported[risen]
        self._reported[risen] = best.profit[risen]
        return columns_of_grid(self.lagrangian.relaxation, best.link_copy, best.power, risen)


class Pricer:
    def __init__(
        self, effort: Effort, tuning: Tuning, report: Callable[[], None] = lambda: None
    ) -> None:
        self.effort, self.tuning, self.report = effort, tuning, report
        self.box_share: float | None = None  # of the work on a wide block, by who won last
        self._rounds = 0
        self._last_work = 0.0  # on the narrow blocks

    def price(
        self, lagrangian: Lagrangian, known: Columns, tolerance: float, patience: int
    ) -> PricingResult:
        """Bound the narrow blocks, each to `tolerance`, and search the wide ones.

        A narrow block's tolerance doubles after every `patience` boxes.
        """
        priced = PricingResult(lagrangian, known, self.tuning.pricing.narrow_aps)
        self._rounds += 1
        if not priced.wide.all():
            self._bound_narrow(priced, tolerance, patience)
        if priced.wide.any():

            def search(block: int) -> float:
                return WideBlock(lagrangian, priced.best, block, self.tuning).search(self._rounds)

            blocks = np.flatnonzero(priced.wide).tolist()
            self.effort.spend(sum(on_all_cores(search, blocks, self.report)))
        return priced

    def _bound_narrow(self, priced: PricingResult, tolerance: float, patience: int) -> None:
        lagrangian, blocks = priced.lagrangian, np.flatnonzero(~priced.wide)
        # Once the effort has run out, each block still gets a few boxes: a bound needs them all.
        affordable = 1 + self.tuning.pricing.boxes_a_work_unit * self.effort.left
        patience, tolerance = int(min(patience, affordable)), float(tolerance)

        def search(chunk: Ints) -> float:
            boxes = 1 if self.effort.problem.seconds_left() == 0 else patience
            workspace = workspace_for(lagrangian, priced.best, chunk)
            visits, _, steps = search_boxes(workspace, chunk, tolerance, boxes, NEVER, False)
            if self.effort.problem.wants_certificate:
                trail = BoxTrail(np.flatnonzero(workspace.was_candidate), [steps.copy()])
                lagrangian.dual.trails.update(dict.fromkeys(chunk.tolist(), trail))
            return self.tuning.costs.box_candidate * visits

        count = min(self._chunk_count(len(blocks)), len(blocks))
        chunks = [np.ascontiguousarray(blocks[first::count]) for first in range(count)]
        self._last_work = sum(on_all_cores(search, chunks, self.report))
        self.effort.spend(self._last_work)

    def _chunk_count(self, blocks: int) -> int:
        tuning = self.tuning.pricing
        if self._last_work < tuning.threaded_work:
            return 1
        if self._last_work <= tuning.chunked_work:
            return tuning.fewest_chunks
        return max(tuning.fewest_chunks, math.ceil(blocks / tuning.blocks_a_chunk))

    def prove(self, priced: PricingResult, tolerance: float, work: float) -> bool:
        """Bound the wide blocks, with this tolerance and work for all of them together.

        Returns whether every block got as near as its method could bring it.
        """
        blocks = np.flatnonzero(priced.wide).tolist()
        time_used = self.effort.time_shares(len(blocks))
        expected = min(work, self.effort.left_by_either_limit())

        def bound(block: int) -> ProofReport:
            wide = WideBlock(priced.lagrangian, priced.best, block, self.tuning)
            proof = WideBlockProof(wide, tolerance / len(blocks), self.box_share)
            return proof.run(work / len(blocks), time_used(), expected / len(blocks))

        reports = on_all_cores(bound, blocks, self.report, self.effort.stop)
        self.effort.spend(sum(report.work for report in reports))
        wins = [report.boxes_won for report in reports if report.boxes_won is not None]
        if wins:
            least = self.tuning.pricing.least_box_share  # and the lattices keep as much
            self.box_share = least + (1 - 2 * least) * sum(wins) / len(wins)
        return all(report.ended for report in reports)
