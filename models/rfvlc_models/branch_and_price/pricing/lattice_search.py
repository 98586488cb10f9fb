"""Steers branch and bound on a lattice: which node is next, and when to search in parts."""

import math

import numpy as np

from rfvlc_models.branch_and_price.pricing.knots import steps_for
from rfvlc_models.branch_and_price.pricing.messages import Aim, choose_split, exchange
from rfvlc_models.branch_and_price.pricing.pricer import WHOLE_UP_TO
from rfvlc_models.flat.problem import OFF
from rfvlc_models.heuristics.interference import merged
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.proof.lattice import candidates_of
from rfvlc_models.proof.lattice_proof import LatticeProof
from rfvlc_models.proof.lattice_tree import LatticeTree, Messages, Slack
from rfvlc_opt.support.arrays import Floats, Ints

_FIRST_PART, _PART_GROWTH = 8, 1.6  # APs in a part, and in the next try
_SOFTNESS = 0.03  # nats: labels with about this much slack count as in doubt
_FAINTEST = 5e-3  # nats: interference that can cost less than this gets no messages
_LEAST_FALL = 0.1  # of the way to the floor, in one sweep. After less, a split does better
_MOMENTUM = 0.7  # of the last change in the messages, on a block that is to be divided
_SETTLED, _SETTLING_STEPS = 0.04, 6  # such a block's least fall, and in how many steps
_MAX_WAITING_BYTES = 1.5e8  # past this the search goes depth first, which needs little memory
_SECONDS_AN_ENTRY, _SECONDS_A_STEP = 2.2e-10, 1.5e-4  # nominal, for `Effort`


class _TreeSearch:
    """Works on the node with the highest bound, so that the tree's bound falls all the time."""

    def __init__(self, tree: LatticeTree, nat: float) -> None:
        """`nat` is what one nat on a typical link is worth."""
        self.tree, self.nat = tree, nat
        self.spent, self.found_leaf = 0.0, False
        self.last = tree.current  # the last node that stayed open, and the slack of its labels
        self.slack = Slack(np.zeros(len(self.last.levels)), np.zeros(len(self.last.states)))
        self._leaf = -math.inf  # the best worth on the lattice: no bound can pass below it

    def descend(self, messages: Messages, floor: float, least_fall: float, sweeps: int) -> bool:
        """Improve the current node's bound, from these messages. Says whether it still falls."""
        tree, node = self.tree, self.tree.current
        aim = Aim(floor, least_fall, sweeps, _FAINTEST * self.nat)
        work, falling = exchange(tree.lattice, node.levels, node.states, messages, aim)
        slack = tree.tighten(messages, floor)
        self.spent += _SECONDS_A_STEP + _SECONDS_AN_ENTRY * work
        if tree.current.bound > floor:
            self.last, self.slack = tree.current, slack
        return bool(falling and floor < tree.current.bound < node.bound)

    def work(self, floor: float) -> None:
        """Descend on one node, and split or close it once its bound has stopped falling."""
        tree, floor, self.found_leaf = self.tree, max(floor, self._leaf), False
        if tree.current.bound > floor and self.descend(
            tree.current.messages.copy(), floor, _LEAST_FALL, 4
        ):
            return
        node, ap, level = tree.current, OFF, OFF
        if node.bound > floor:
            scales = _SOFTNESS * self.nat, 0.25 * self.nat
            ap, level = choose_split(tree.lattice, node.levels, node.states, *self.slack, *scales)
        waiting_bytes = len(tree.waiting) * (node.messages.nbytes + node.states.nbytes)
        tree.highest_first = waiting_bytes < _MAX_WAITING_BYTES
        if ap == OFF:
            self.found_leaf, self._leaf = node.bound > floor, max(self._leaf, node.bound)
            tree.close()
        else:
            tree.split(ap, level)


class LatticeSearch:
    def __init__(self, lagrangian: Lagrangian, block: int, step: float, power: Floats) -> None:
        """`power` [place] is the best point known, around which the knots lie close."""
        flat, prices = lagrangian.relaxation.flat, lagrangian.prices
        # Where the need is a small part of what the link can carry, it is taken as met.
        best_rate = flat.best_link_rate[lagrangian.relaxation.offers.link]
        theta = np.where(prices.need > 0.3 * best_rate, 1.0, 0.0)
        candidates = candidates_of(lagrangian, block, theta)
        self.proof = LatticeProof(lagrangian, block, theta, *steps_for(candidates, step, power))
        lattice, self._aps = self.proof.whole.lattice, len(candidates.low)
        nat = float(candidates.height.mean()) if candidates.height.any() else 1.0
        self._whole = _TreeSearch(self.proof.whole, nat)
        self._parts: list[_TreeSearch] = []
        self._part_size = _FIRST_PART if self._aps > WHOLE_UP_TO else self._aps
        self._spent_before = 1e-3 + 100 * _SECONDS_AN_ENTRY * (lattice.own.size + lattice.harm.size)
        self._root_bounds: list[float] = []
        self._earlier_messages = self.proof.whole.current.messages

    @property
    def spent(self) -> float:
        return self._spent_before + sum(search.spent for search in (self._whole, *self._parts))

    @property
    def ended(self) -> bool:
        return self.proof.whole.ended

    @property
    def found_leaf(self) -> bool:
        return self._whole.found_leaf

    def work(self, floor: float) -> None:
        """One step towards a bound of `floor`."""
        unended = [part for part in self._parts if not part.tree.ended]
        if unended:
            part = min(unended, key=lambda part: part.spent)
            # It is enough for one part to fall by all that the sum must.
            others = sum(other.tree.bound for other in self._parts if other is not part)
            part.work(floor - others)
        elif self._part_size >= self._aps or self._whole.tree.current.bound <= floor:
            self._whole.work(floor)
        elif not self._has_settled(floor):
            self._settle(floor)
        else:
            self._divide()
        self.proof.record_bound()

    def _settle(self, floor: float) -> None:
        """Descend at the root, with momentum."""
        messages, earlier = self._whole.tree.current.messages, self._earlier_messages
        change = messages - earlier if earlier.shape == messages.shape else 0
        self._earlier_messages = messages
        self._whole.descend(messages + _MOMENTUM * change, floor, -math.inf, 2)
        self._root_bounds.append(self._whole.tree.current.bound)

    def _has_settled(self, floor: float) -> bool:
        bounds = self._root_bounds[-1 - _SETTLING_STEPS :]
        return len(bounds) > _SETTLING_STEPS and bounds[0] - bounds[-1] < _SETTLED * (
            bounds[-1] - floor
        )

    def _divide(self) -> None:
        self._spent_before += sum(part.spent for part in self._parts) + 2e-5 * self._aps**2
        self.proof.divide(merged(self._doubt(), self._part_size))
        self._parts = [_TreeSearch(tree, self._whole.nat) for tree in self.proof.parts]
        for part in self._parts:
            part.tree.tighten(part.tree.current.messages, -math.inf)
        self._part_size = round(self._part_size * _PART_GROWTH)

    def _doubt(self) -> Floats:
        """[ap, ap]: how much the bound gains by letting the two take turns."""
        lattice, node, slack, nat = (
            self.proof.whole.lattice,
            self._whole.last,
            self._whole.slack,
            self._whole.nat,
        )

        def likely(labels: Ints, slack: Floats, first: Ints) -> tuple[Ints, Floats]:
            """The labels in doubt, and [ap, label] the likelihood of each."""
            near = slack < 6 * _SOFTNESS * nat
            whose = np.searchsorted(first, labels[near], side="right") - 1
            weight = (whose == np.arange(self._aps)[:, None]) * np.exp(
                -slack[near] / (_SOFTNESS * nat)
            )
            return labels[near], weight / weight.sum(axis=1, keepdims=True)

        levels, of_level = likely(node.levels, slack.level, lattice.first_level)
        states, of_state = likely(node.states, slack.state, lattice.first_state)
        source, victim = of_level.argmax(axis=0), of_state.argmax(axis=0)
        loss = np.log1p(lattice.harm[source][:, states] * lattice.cost[levels, None] / nat)
        # What is left of the loss after taking out each side's own effect.
        loss -= (of_level @ loss)[source]
        loss -= (loss @ of_state.T)[:, victim]
        doubt = of_level @ np.abs(loss) @ of_state.T
        return np.asarray(doubt + doubt.T + 1e-12)

    def likeliest_point(self) -> tuple[Ints, Floats]:
        """Offers and powers [place] from the labels without slack in the last node worked on."""
        lattice, node, slack = self.proof.whole.lattice, self._whole.last, self._whole.slack
        levels, states = node.levels[slack.level == 0], node.states[slack.state == 0]
        level = levels[np.searchsorted(levels, lattice.first_level[1:]) - 1]
        candidate = lattice.candidate[states[np.searchsorted(states, lattice.first_state[1:]) - 1]]
        return np.append(self.proof.candidates.offer, OFF)[candidate], lattice.power[level]
