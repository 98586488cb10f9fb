"""Prices all blocks, on all cores. Each block's result is the same however many there are.

A *narrow* block has few APs, and boxes bound it in microseconds. A *wide* one is only searched
while the multipliers are being found, and is bounded once they are.
"""

import math
from collections.abc import Callable

import numpy as np

from rfvlc_models.branch_and_price.columns import Columns, best_known, columns_of_grid
from rfvlc_models.branch_and_price.effort import Effort, on_all_cores
from rfvlc_models.branch_and_price.pricing.box_search import NEVER, search_boxes, task_for
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_opt.support.arrays import Floats, Ints

NARROW = 5  # APs in a cluster
WHOLE_UP_TO = 20  # APs. A larger block is first searched in parts
_CHUNK = 256  # small blocks between looks at the clock
SECONDS_A_CANDIDATE = 5e-8  # nominal, for `Effort`: one candidate in one box


class Priced:
    """The Lagrangian at some multipliers, with the best known use of each block."""

    def __init__(self, lagrangian: Lagrangian, known: Columns) -> None:
        self.lagrangian, self.best = lagrangian, best_known(lagrangian, known)
        self.wide = lagrangian.relaxation.blocks.size > NARROW
        self._reported = self.best.worth.copy()

    def block_worth(self) -> Floats:
        """The bound on each narrow block, and the best worth found in each wide one."""
        return np.where(self.wide, self.best.worth, self.lagrangian.block_bound)

    def estimate(self) -> float:
        """What the bound would be if the wide blocks held nothing better. It is not proved."""
        lagrangian = self.lagrangian
        return lagrangian.relaxation.settled(lagrangian.merit_given(self.block_worth()))

    def doubt(self) -> float:
        """How far the bounds on the narrow blocks lie above their best worth, in all."""
        bound, narrow = self.lagrangian.block_bound, ~self.wide & (self.best.worth > -np.inf)
        return float((bound[narrow] - self.best.worth[narrow]).sum())

    def learn(self, known: Columns) -> None:
        """Take in columns that were found at other multipliers."""
        other = best_known(self.lagrangian, known)
        better = other.worth > self.best.worth
        slots = better[self.lagrangian.relaxation.blocks.of_slot].reshape(other.offer.shape)
        self.best.offer[slots], self.best.power[slots] = other.offer[slots], other.power[slots]
        self.best.worth[better] = self._reported[better] = other.worth[better]

    def new_columns(self, least_gain: float) -> Columns:
        """For the blocks whose best worth has risen by this much since it was last asked."""
        risen = self.best.worth > self._reported
        risen[risen] = self.best.worth[risen] - least_gain > self._reported[risen]
        self._reported[risen] = self.best.worth[risen]
        return columns_of_grid(self.lagrangian.relaxation, self.best.offer, self.best.power, risen)


class Pricer:
    def __init__(self, effort: Effort, report: Callable[[], None]) -> None:
        self.effort, self.report = effort, report
        self.box_share: float | None = None  # of the effort on a wide block, by who won last
        self._rounds = 0
        self._last_cost = 0.0

    def price(
        self, lagrangian: Lagrangian, known: Columns, tolerance: float, patience: int
    ) -> Priced:
        """Bound the narrow blocks, each to `tolerance`, and search the wide ones.

        A narrow block's tolerance doubles after every `patience` boxes.
        """
        priced = Priced(lagrangian, known)
        self._rounds += 1
        self._bound_narrow(priced, tolerance, patience)
        if priced.wide.any():
            from rfvlc_models.branch_and_price.pricing.wide_block import WideBlock

            def search(block: int) -> float:
                return WideBlock(lagrangian, priced.best, block).search(seed=self._rounds)

            blocks = np.flatnonzero(priced.wide).tolist()
            self.effort.spend(sum(on_all_cores(search, blocks, self.report)))
        return priced

    def _bound_narrow(self, priced: Priced, tolerance: float, patience: int) -> None:
        lagrangian, blocks = priced.lagrangian, np.flatnonzero(~priced.wide)
        if len(blocks) == 0:
            return
        # Once the effort has run out, each block still gets a few boxes: a bound needs them all.
        patience = int(min(patience, 1 + 1e4 * self.effort.left))

        def search(chunk: Ints) -> float:
            hurried = self.effort.problem.seconds_left() == 0
            task = task_for(lagrangian, priced.best, chunk)
            work, _ = search_boxes(task, chunk, tolerance, 1 if hurried else patience, NEVER, False)
            return SECONDS_A_CANDIDATE * work

        # Threads pay only where a pass takes some milliseconds.
        count = math.ceil(len(blocks) / _CHUNK) if self._last_cost > 2e-3 else 1
        count = min(max(count, int(self._last_cost / 1e-3) and 4), len(blocks))
        chunks = [np.ascontiguousarray(blocks[first::count]) for first in range(count)]
        self._last_cost = sum(on_all_cores(search, chunks, self.report))
        self.effort.spend(self._last_cost)

    def prove(self, priced: Priced, tolerance: float, effort: float) -> bool:
        """Bound the wide blocks, with this tolerance and nominal seconds for all of them together.

        Returns whether every block got as near as its method could bring it.
        """
        from rfvlc_models.branch_and_price.pricing.wide_block import WideBlock

        blocks = np.flatnonzero(priced.wide).tolist()
        time_used = self.effort.time_shares(len(blocks))

        def bound(block: int) -> WideBlock:
            wide = WideBlock(priced.lagrangian, priced.best, block)
            wide.prove(tolerance / len(blocks), effort / len(blocks), self.box_share, time_used())
            return wide.released()

        done = on_all_cores(bound, blocks, self.report, self.effort.stop)
        self.effort.spend(sum(wide.spent for wide in done))
        wins = [wide.boxes_won for wide in done if wide.boxes_won is not None]
        if wins:
            self.box_share = 0.03 + 0.94 * sum(wins) / len(wins)
        return all(wide.ended for wide in done)
