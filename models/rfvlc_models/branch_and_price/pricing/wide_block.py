"""One block with many APs. Boxes and a lattice take turns at it, since either may win.

A lattice is far quicker where many APs send at once. Boxes win where few do, or where the
tolerance is finer than knots can be.
"""

import math

import numpy as np

from rfvlc_models.branch_and_price.columns import Best
from rfvlc_models.branch_and_price.effort import Progress
from rfvlc_models.branch_and_price.pricing.block_ascent import DRAWS, FEW_BUSY, ascend
from rfvlc_models.branch_and_price.pricing.box_search import NEVER, search_boxes, task_for
from rfvlc_models.branch_and_price.pricing.knots import FINEST_STEP, step_for
from rfvlc_models.branch_and_price.pricing.lattice_search import LatticeSearch
from rfvlc_models.branch_and_price.pricing.pricer import NARROW, SECONDS_A_CANDIDATE, WHOLE_UP_TO
from rfvlc_models.flat.problem import OFF
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_opt.support.arrays import Floats, Ints

_KICKS = 6  # for each AP, in a search
_ANSWERING = 6  # APs that answer a kick
# Of the tolerance, what rounding to the knots may take. A search in parts needs most of it.
_ROUNDING_SHARE, _ROUNDING_SHARE_IN_PARTS = 0.7, 0.35
_SURPRISE = 2.0  # times the tolerance of all wide blocks together
_SLOW_LATTICE = 3.0  # nominal seconds
_BOXES_A_TURN = 500
_NODES_BETWEEN_TRIALS = 16  # of the lattice's likeliest point
_SECONDS_A_RESPONSE = 2.5e-8  # nominal, for `Effort`: for each AP and candidate that it looks at


class WideBlock:
    def __init__(self, lagrangian: Lagrangian, best: Best, block: int) -> None:
        self.lagrangian, self.best, self.block = lagrangian, best, block
        self.aps, self.subchannel = lagrangian.relaxation.blocks.aps_and_subchannel(block)
        self.spent, self.ended = 0.0, False
        self.boxes_won: bool | None = None
        self._blocks = np.array([block])
        self._task = task_for(lagrangian, best, self._blocks)
        self._near = self._nearest()

    def _nearest(self) -> Ints:
        """[place, few]: the APs that each disturbs most or is disturbed by, at its best user."""
        radio = self.lagrangian.relaxation.flat.radio
        first, end = radio.first_link[self.aps, self.subchannel : self.subchannel + 2].T
        heard = np.zeros((len(self.aps),) * 2)
        heard[end > first] = radio.heard[radio.row[first[end > first], None] + self.aps]
        coupling = np.log1p(heard * radio.budget[self.aps])
        coupling += coupling.T
        np.fill_diagonal(coupling, -1)
        count = min(_ANSWERING if len(self.aps) > WHOLE_UP_TO else len(self.aps), len(self.aps) - 1)
        return np.ascontiguousarray(np.argsort(-coupling, axis=1, kind="stable")[:, :count])

    def search(self, seed: int) -> float:
        """Climb from the best known use, with random kicks. Returns the effort spent."""
        draws = np.random.default_rng([seed, self.block]).random((_KICKS * len(self.aps), DRAWS))
        slots = self.aps, self.subchannel
        self._climb(self.best.offer[slots], self.best.power[slots], draws)
        return self.spent

    def _climb(self, offer: Ints, power: Floats, draws: Floats) -> None:
        work = ascend(self._task, self.block, offer, power, self._near, draws)
        self.spent += _SECONDS_A_RESPONSE * work

    def prove(
        self,
        tolerance: float,
        effort: float,
        box_share: float | None,
        time_used: Progress,
    ) -> None:
        """Lower the block's bound until it is within `tolerance` of the best worth found."""
        boxes = task_for(self.lagrangian, self.best, self._blocks)
        heights = self._busy_heights()
        share = _ROUNDING_SHARE if len(self.aps) <= WHOLE_UP_TO else _ROUNDING_SHARE_IN_PARTS
        step = step_for(share * tolerance, float(heights.sum()))
        if box_share is None:
            box_share = 0.5 if len(heights) <= FEW_BUSY else 0.03
        if step < FINEST_STEP / 2 and len(self.aps) <= WHOLE_UP_TO:  # no lattice gets that near
            box_share = max(box_share, 0.9)
        # Far better columns call for new multipliers, and then this proof would be of no use.
        wide_blocks = np.count_nonzero(self.lagrangian.relaxation.blocks.size > NARROW)
        surprise = self.best.worth[self.block] + _SURPRISE * tolerance * wide_blocks
        lattice, on_boxes, nodes = None, 0.0, 0
        while not self._within(tolerance):
            on_lattice = lattice.spent if lattice else 0.0
            if on_boxes and (self.spent + on_boxes + on_lattice > effort or time_used() >= 1):
                break
            if self.best.worth[self.block] > surprise > -math.inf:
                break
            lattice_done = lattice is not None and lattice.ended
            if lattice_done and self._within(2 * tolerance):  # finer knots will do the rest
                self.ended = True
                break
            if lattice_done or on_boxes * (1 - box_share) <= (on_lattice + 5e-3) * box_share:
                work, ended = search_boxes(
                    boxes, self._blocks, tolerance, NEVER, _BOXES_A_TURN, on_boxes > 0
                )
                on_boxes += SECONDS_A_CANDIDATE * work * len(self.aps) / 6
                if ended:
                    self.ended = self.boxes_won = True
                    break
                continue
            if lattice is None:
                known = self.best.power[self.aps, self.subchannel]
                lattice = LatticeSearch(self.lagrangian, self.block, step, known)
            lattice.work(self.best.worth[self.block] + tolerance)
            nodes += 1
            if nodes % _NODES_BETWEEN_TRIALS == 0 or lattice.found_leaf:
                self._climb(*lattice.likeliest_point(), np.zeros((0, DRAWS)))
        else:
            # Where few links send, a lattice that is slow now will lose at a finer tolerance.
            slow = lattice and lattice.spent > _SLOW_LATTICE and len(heights) <= FEW_BUSY
            self.ended, self.boxes_won = True, bool(slow) if lattice else None
        self.spent += on_boxes + (lattice.spent if lattice else 0.0)

    def _within(self, tolerance: float) -> bool:
        bound = self.lagrangian.block_bound[self.block]
        return bool(bound <= self.best.worth[self.block] + tolerance or bound == -math.inf)

    def _busy_heights(self) -> Floats:
        """What one more nat on each busy link would be worth, a faint one counted in part."""
        relaxation, prices = self.lagrangian.relaxation, self.lagrangian.prices
        offer = self.best.offer[self.aps, self.subchannel]
        power = self.best.power[self.aps, self.subchannel][offer != OFF]
        offer = offer[offer != OFF]
        radio, link = relaxation.flat.radio, relaxation.offers.link[offer]
        return prices.value[offer] * radio.weight[link] * np.minimum(radio.gain[link] * power, 1)

    def released(self) -> "WideBlock":
        """Itself without its working memory."""
        del self._task
        return self
