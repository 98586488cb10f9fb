"""The bookkeeping of branch and bound: regions that together hold every allocation."""

import heapq
import itertools
import math
from collections.abc import Iterable

from rfvlc_models.flat import FlatProblem
from rfvlc_models.proof.lagrangian import Lagrangian, Relaxation
from rfvlc_models.proof.propagation import narrowed
from rfvlc_models.proof.region import Decision, region_of
from rfvlc_models.proof.single_links import bound_by_tangents
from rfvlc_opt.support.arrays import Floats


class Node:
    """A region, and the least bound that has been proved for it."""

    def __init__(self, flat: FlatProblem, decisions: Iterable[Decision], bound: float) -> None:
        self._flat, self.decisions = flat, tuple(decisions)
        self.region = region_of(flat, self.decisions)
        self.bound = bound
        self._left_out = -math.inf  # a bound on what `narrow` has cut off

    def tighten(self, lagrangian: Lagrangian) -> None:
        if lagrangian.region is not self.region:
            raise ValueError("that bound is for another region")
        self.bound = min(self.bound, max(lagrangian.bound(), self._left_out))

    def tighten_by_tangents(self, power: Floats, weight: Floats) -> None:
        bound = bound_by_tangents(self._flat, self.region, power, weight)
        self.bound = min(self.bound, max(bound, self._left_out))

    def narrow(self, relaxation: Relaxation) -> None:
        """Cut off what plainly fails the minimum rates, which a floor may have raised."""
        self._left_out = max(self._left_out, relaxation.settled(-math.inf))
        region = narrowed(relaxation.flat, self.region, relaxation.min_rate)
        if region is None:
            self.bound = min(self.bound, self._left_out)
        else:
            self.region = region


class Tree:
    """`bound` holds at every moment. Work is done on `current`, the region with the highest."""

    def __init__(self, flat: FlatProblem, earlier: "Tree | None" = None) -> None:
        """A tree may start again from the root, with the bound of an `earlier` one."""
        self._flat = flat
        self.current: Node | None = Node(flat, (), earlier.bound if earlier else math.inf)
        self._waiting: list[tuple[float, int, tuple[Decision, ...]]] = []  # a heap on −bound
        self._newest_first = itertools.count(0, -1)
        self._closed = -math.inf  # the highest bound among the regions that are done with

    @property
    def bound(self) -> float:
        current = self.current.bound if self.current else -math.inf
        return max(current, self._closed, -self._waiting[0][0] if self._waiting else -math.inf)

    def close(self) -> None:
        """Do no more work on the current region. Its bound stays."""
        assert self.current
        self._closed = max(self._closed, self.current.bound)
        self._advance()

    def split(self, decision: Decision) -> None:
        """Replace the current region by its two halves."""
        assert self.current
        for half in (decision.opposite(), decision):
            decisions = (*self.current.decisions, half)
            heapq.heappush(
                self._waiting, (-self.current.bound, next(self._newest_first), decisions)
            )
        self._advance()

    def _advance(self) -> None:
        if not self._waiting:
            self.current = None
            return
        # It leaves the heap last, so that Ctrl-C cannot strike while it is counted nowhere.
        negative_bound, _, decisions = self._waiting[0]
        self.current = Node(self._flat, decisions, -negative_bound)
        heapq.heappop(self._waiting)
