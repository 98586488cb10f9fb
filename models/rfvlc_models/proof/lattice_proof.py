"""The bound on one block from its lattice, taken whole or in parts.

A node's APs may be put into parts that are searched one by one. The messages between parts then
stay as they are, and count in the `own` profit of their APs. The sum of the parts' optima is a
bound for the same reason as the sum of the terms' maxima, and is never higher.
"""

import math

import numpy as np

from rfvlc_models.proof.lagrangian import ROUNDING, Lagrangian
from rfvlc_models.proof.lattice import Lattice, candidates_of, lattice_of, side_by_side
from rfvlc_models.proof.lattice_tree import LatticeNode, LatticeTree
from rfvlc_opt.support.arrays import Floats


class LatticeProof:
    """The hints are those of `candidates_of` and `lattice_of`."""

    def __init__(
        self,
        lagrangian: Lagrangian,
        block: int,
        theta: Floats,
        power_steps: Floats,
        sensitivity_steps: Floats,
    ) -> None:
        self._block_bound, self._block = lagrangian.block_bound, block
        self.candidates = candidates_of(lagrangian, block, theta)
        lattice = lattice_of(self.candidates, power_steps, sensitivity_steps)
        if not all(np.isfinite(table).all() for table in lattice):
            raise OverflowError("the prices are too large for a lattice")
        self.whole = LatticeTree(lattice)
        self.parts: list[LatticeTree] = []
        self._beside_parts = math.inf  # the bound on what the divided node does not hold
        self._allowance = 0.0

    def divide(self, parts: list[list[int]]) -> None:
        """Make `self.parts` from the current node of the whole."""
        lattice, node = self.whole.lattice, self.whole.current
        if sorted(ap for part in parts for ap in part) != list(range(lattice.aps)):
            raise ValueError("every AP must be in exactly one part")
        self.parts = [_part_of(lattice, node, part) for part in parts]
        self._beside_parts = self.whole.bound_elsewhere
        self._allowance = ROUNDING * lattice.aps * float(np.abs(node.messages).max())

    def record_bound(self) -> None:
        """Lower the Lagrangian's bound on this block to what has been proved so far."""
        in_parts = sum(part.bound for part in self.parts) + self._allowance
        divided = math.inf if math.isnan(in_parts) else max(in_parts, self._beside_parts)
        self._block_bound[self._block] = min(
            self._block_bound[self._block], self.whole.bound, divided
        )


def _part_of(lattice: Lattice, node: LatticeNode, part: list[int]) -> LatticeTree:
    outside = [ap for ap in range(lattice.aps) if ap not in part]
    # By AP: the places of its levels in the node, those levels, and its states.
    places = np.split(
        np.arange(len(node.levels)), np.searchsorted(node.levels, lattice.first_level[1:-1])
    )
    levels = [node.levels[place] for place in places]
    states = np.split(node.states, np.searchsorted(node.states, lattice.first_state[1:-1]))
    messages, tables = node.messages.astype(float), []
    from_outside = messages[outside].sum(axis=0)
    for a in part:
        own = lattice.own[levels[a] - lattice.first_level[a]][:, states[a]]
        own += from_outside[places[a], None]
        for b in outside:  # each state's best copy of b's level
            lost = np.outer(lattice.cost[levels[b]], lattice.interference_price[b, states[a]])
            own += (-lost - messages[a, places[b], None]).max(axis=0, initial=-np.inf)
        tables.append(own)
    place, level, state = (
        np.concatenate([of_ap[a] for a in part]) for of_ap in (places, levels, states)
    )
    smaller = Lattice(
        first_level=np.cumsum([0, *(len(levels[a]) for a in part)]),
        first_state=np.cumsum([0, *(len(states[a]) for a in part)]),
        power=lattice.power[level],
        cost=lattice.cost[level],
        candidate=lattice.candidate[state],
        own=side_by_side(tables),
        interference_price=np.ascontiguousarray(lattice.interference_price[part][:, state]),
    )
    # With these messages its bound starts where the whole's stood.
    whose = np.repeat(np.arange(len(part)), np.diff(smaller.first_level))
    start = (
        messages[part][:, place] + (whose == np.arange(len(part))[:, None]) * from_outside[place]
    )
    return LatticeTree(smaller, np.ascontiguousarray(start, np.float32))
