"""The bookkeeping of branch and bound: regions that together hold every allocation."""

import heapq
import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from rfvlc_models.flat import FlatProblem
from rfvlc_models.proof.lagrangian import Lagrangian, Relaxation
from rfvlc_models.proof.propagation import narrowed
from rfvlc_models.proof.region import Decision, region_of
from rfvlc_models.proof.single_links import TangentHints, bound_by_tangents
from rfvlc_models.trails import Branch, Trail
from rfvlc_opt.support.arrays import Floats


class Node:
    """A region, and the least bound that has been proved for it.

    If a certificate is wanted, `grounds` is the proof of that bound, on this region or on one that
    holds it. It is None while the bound is that of an earlier tree.
    """

    def __init__(
        self,
        flat: FlatProblem,
        decisions: Iterable[Decision],
        bound: float,
        grounds: Branch | None = None,
    ) -> None:
        self._flat, self.decisions = flat, tuple(decisions)
        self.region = region_of(flat, self.decisions)
        self.bound, self.grounds = bound, grounds
        self._narrowings: list[dict[str, Any]] = []
        self._left_out = -math.inf  # a bound on what `narrow` has cut off

    def tighten(self, lagrangian: Lagrangian) -> None:
        if lagrangian.region is not self.region:
            raise ValueError("that bound is for another region")
        self._lower(lagrangian.bound(), lagrangian.dual)

    def tighten_by_tangents(self, power: Floats, weight: Floats) -> None:
        bound = bound_by_tangents(self._flat, self.region, power, weight)
        self._lower(bound, TangentHints(self.region.allowed, power, weight))

    def narrow(self, relaxation: Relaxation) -> None:
        """Cut off what plainly fails the minimum rates, which a floor may have raised."""
        self._left_out = max(self._left_out, relaxation.settled(-math.inf))
        region = narrowed(relaxation.flat, self.region, relaxation.min_rate)
        self._narrowings.append({"step": "narrow", "floor": relaxation.floor})
        if region is None:
            self._lower(-math.inf, None)
        else:
            self.region = region

    def _lower(self, on_region: float, last_step: object) -> None:
        bound = max(on_region, self._left_out)
        if bound < self.bound:  # never for NaN
            if self._flat.problem.wants_certificate:
                self.grounds = self.decisions, Trail([*self._narrowings], last_step)
            self.bound = bound


class _Waiting(NamedTuple):
    negative_bound: float
    age: int
    decisions: tuple[Decision, ...]
    grounds: Branch | None


class Tree:
    """`bound` holds at every moment. Work is done on `current`, the region with the highest."""

    def __init__(self, flat: FlatProblem, earlier: "Tree | None" = None) -> None:
        """A tree may start again from the root, with the bound of an `earlier` one."""
        self._flat = flat
        self.current: Node | None = Node(flat, (), earlier.bound if earlier else math.inf)
        self._waiting: list[_Waiting] = []  # a heap
        self._newest_first = itertools.count(0, -1)
        self._closed = -math.inf  # the highest bound among the regions that are done with
        self._closed_grounds: list[Branch | None] = []
        self._earlier_grounds: list[Branch] = earlier.grounds() if earlier else []

    @property
    def bound(self) -> float:
        current = self.current.bound if self.current else -math.inf
        waiting = -self._waiting[0].negative_bound if self._waiting else -math.inf
        return max(current, self._closed, waiting)

    def grounds(self) -> list[Branch]:
        """Those of `bound`, if a certificate is wanted."""
        of_all = self._closed_grounds + [waiting.grounds for waiting in self._waiting]
        of_all += [self.current.grounds] if self.current else []
        return list(filter(None, of_all)) if all(of_all) else self._earlier_grounds

    def close(self) -> None:
        """Do no more work on the current region. Its bound stays."""
        assert self.current
        self._closed_grounds.append(self.current.grounds)
        self._closed = max(self._closed, self.current.bound)
        self._advance()

    def split(self, decision: Decision) -> None:
        """Replace the current region by its two halves."""
        assert self.current
        node = self.current
        for half in (decision.opposite(), decision):
            age, decisions = next(self._newest_first), (*node.decisions, half)
            heapq.heappush(self._waiting, _Waiting(-node.bound, age, decisions, node.grounds))
        self._advance()

    def _advance(self) -> None:
        if not self._waiting:
            self.current = None
            return
        # It leaves the heap last, so that Ctrl-C cannot strike while it is counted nowhere.
        first = self._waiting[0]
        self.current = Node(self._flat, first.decisions, -first.negative_bound, first.grounds)
        heapq.heappop(self._waiting)
