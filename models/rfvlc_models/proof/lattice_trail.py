"""What a certificate needs of a lattice and its tree. No bound rests on this file."""

import numpy as np

from rfvlc_models.flat import OFF
from rfvlc_models.proof.lattice import Candidates, Lattice, sensitivities
from rfvlc_models.trails import Trail
from rfvlc_opt.support.arrays import Floats, Ints

# Messages are kept as whole multiples of a unit, and then pack into about one byte each. This much
# of a node's distance from the cutoff may be lost by that, and on average half of it is.
_LOST_BY_ROUNDING = 0.04
_MOST_UNITS = 2**29  # so that the difference of two messages fits into 32 bits


class LatticeTrail:
    """A certificate numbers each AP's idle state and all its knots, needed or not."""

    def __init__(
        self,
        root: Trail,
        candidates: Candidates,
        lattice: Lattice,
        theta: Floats,
        power_steps: Floats,
        sensitivity_steps: Floats,
        clique_members: list[list[int]],
    ) -> None:
        self.root, self.candidates, self.theta = root, candidates.link_copy, theta
        self.clique_members, self._aps = clique_members, lattice.aps
        whose, sensitivity, _ = sensitivities(candidates, sensitivity_steps)
        self.knots = np.append(lattice.power, sensitivity)
        self.knot_counts = np.append(np.diff(lattice.first_level), np.bincount(whose))
        ap = np.repeat(np.arange(lattice.aps), np.diff(lattice.first_state))
        idle = np.searchsorted(candidates.ap[whose], ap)
        self._number = (ap + np.where(lattice.knot == OFF, idle, lattice.knot + 1)).astype(np.int32)
        self._largest_profit = lattice.own.max(initial=0.0)

    def note_beaten(self, trail: Trail, states: Ints, rivals: Ints) -> None:
        step = {"step": "beaten", "beaten": self._number[states], "rivals": self._number[rivals]}
        trail.steps.append(step)

    def note_messages(
        self, trail: Trail, states: Ints, cutoff: float, messages: Floats, bound: float
    ) -> Floats:
        """Takes the states' `messages` [clique, state], and gives them as they were rounded up."""
        largest = max(messages.max(), self._largest_profit, np.finfo(np.float32).tiny)
        lost = _LOST_BY_ROUNDING * min(abs(bound - cutoff), self._aps * largest)
        unit = max(lost / (self._aps * len(messages)), self._aps * largest / _MOST_UNITS)
        units = np.maximum(np.ceil(messages / unit), -_MOST_UNITS)
        step = {"step": "messages", "states": self._number[states], "unit": unit}
        trail.steps.append(step | {"messages": units.astype(np.int32)})
        return units * unit

    def coarsen_last_messages(self, trail: Trail, slack: Floats, above_cutoff: float) -> None:
        """Round them further up, so that they pack a quarter smaller.

        No state passes its AP's best, and one that was dropped still is. So the bound cannot rise.
        """
        step = trail.steps[-1]
        room = slack - np.where(slack > above_cutoff, max(above_cutoff, 0.0), 0.0)
        for_each = np.clip(room / step["unit"] / len(step["messages"]), 1, _MOST_UNITS)
        multiple = 2 ** np.log2(for_each).astype(np.int32)
        step["messages"] = -(-step["messages"] // multiple) * multiple
