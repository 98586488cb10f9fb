"""Steers the proof on a lattice: when a node has had enough messages, and where to split it."""

import math

import numpy as np

from rfvlc_models.branch_and_price.pricing.messages import StopRule, exchange
from rfvlc_models.flat import OFF
from rfvlc_models.proof.cliques import Slack, levels_left
from rfvlc_models.proof.lattice_tree import LatticeNode, LatticeTree
from rfvlc_models.tuning import Tuning
from rfvlc_opt.support.arrays import Floats, Ints

_UNLIKELY = 10  # times the softness: a pattern with more slack is left out


class LatticeSearch:
    """Works on the node with the highest bound, so that the tree's bound falls all the time."""

    def __init__(self, tree: LatticeTree, tuning: Tuning) -> None:
        self.tree, self.tuning, self.costs = tree, tuning.lattice, tuning.costs
        log_weight = tree.candidates.log_weight
        self._nat = float(log_weight.mean()) if log_weight.any() else 1.0  # on a typical link
        self.work, self.found_leaf = self.costs.lattice_ap * tree.lattice.aps, False
        self._last = tree.current.labels  # of the last node that stayed open, and their slack
        self._slack = Slack(*(np.zeros(len(labels)) for labels in self._last))
        self._at_root = True
        self._earlier: LatticeNode | None = None
        self._leaf = -math.inf  # the best profit on the lattice: no bound can pass below it

    def advance(self, cutoff: float) -> None:
        """Descend on one node, and split or close it once its bound has stopped falling."""
        tree = self.tree
        cutoff, self.found_leaf = max(cutoff, self._leaf), False
        if tree.current.bound <= cutoff or not self._descend(cutoff):
            node, self._at_root = tree.current, False
            split = self._choose_split() if node.bound > cutoff else None
            waiting_bytes = sum(waiting.messages.nbytes for waiting in tree.waiting)
            tree.highest_first = waiting_bytes < self.tuning.most_waiting_bytes
            if split:
                tree.split(*split)
            else:
                self.found_leaf, self._leaf = node.bound > cutoff, max(self._leaf, node.bound)
                tree.close()
        tree.record_bound()

    def likeliest_point(self) -> tuple[Ints, Floats]:
        """Link copies and powers [place], from the labels without slack in the last open node."""
        lattice, cliques = self.tree.lattice, self.tree.cliques
        patterns = self._last.patterns[self._slack.pattern == 0]
        states = self._last.states[self._slack.state == 0]
        pattern = patterns[np.searchsorted(patterns, cliques.first_pattern[1:]) - 1]
        level = cliques.level[cliques.place, pattern[cliques.of_ap]]
        candidate = lattice.candidate[states[np.searchsorted(states, lattice.first_state[1:]) - 1]]
        return np.append(self.tree.candidates.link_copy, OFF)[candidate], lattice.power[level]

    def _descend(self, cutoff: float) -> bool:
        """Improve the current node's bound. Says whether it still falls."""
        tree, tuning = self.tree, self.tuning
        tree.drop_beaten_states()
        node = tree.current
        at_root = self._at_root
        least_fall = tuning.least_fall_at_root if at_root else tuning.least_fall
        sweeps = tuning.sweeps_at_root if at_root else tuning.sweeps
        stop = StopRule(cutoff, least_fall, sweeps, tuning.faintest_interference * self._nat)
        messages = node.messages.copy()
        if at_root:
            earlier, self._earlier = self._earlier, node
            if earlier and earlier.bound < math.inf:
                kept = np.searchsorted(earlier.labels.patterns, node.labels.patterns)
                messages += np.float32(tuning.momentum) * (messages - earlier.messages[:, kept])
        visits, falling = exchange(tree.lattice, tree.cliques, node.labels, messages, stop)
        slack = tree.tighten(messages, cutoff)
        self.work += self.costs.lattice_step + self.costs.lattice_entry * visits
        if tree.current.bound <= cutoff:
            return False
        self._last, self._slack = tree.current.labels, slack
        # With one pattern left in each clique, the next bound is exact.
        cliques = len(tree.cliques.first_pattern) - 1
        is_new_leaf = len(self._last.patterns) == cliques < len(node.labels.patterns)
        return bool(is_new_leaf or (falling and tree.current.bound < node.bound))

    def _choose_split(self) -> tuple[int, int] | None:
        """The AP whose interference is most in doubt and the level at which to cut, if any is.

        A victim's loss is taken to grow with the logarithm of the interference. The bound is nearly
        exact on the victims in an AP's own clique, so they count for less.
        """
        lattice, cliques, tuning = self.tree.lattice, self.tree.cliques, self.tuning
        ap = np.repeat(np.arange(lattice.aps), np.diff(lattice.first_level))  # [level]
        left = np.flatnonzero(levels_left(lattice, cliques, self._last.patterns))
        cuts = left[:-1][ap[left[:-1]] == ap[left[1:]]]  # levels with another left above them
        if len(cuts) == 0:
            return None
        lost = np.log1p(
            self._likely_prices()[:, ap] * lattice.cost / (tuning.saturation * self._nat)
        )
        lost[cliques.of_ap[:, None] == cliques.of_ap[ap]] *= tuning.own_clique_weight
        damage, likelihood = lost.sum(axis=0), self._likely_levels()
        likelihood /= np.add.reduceat(likelihood, lattice.first_level[:-1])[ap]
        mean = np.add.reduceat(likelihood * damage, lattice.first_level[:-1])[ap]
        doubt = np.cumsum(likelihood * (mean - damage))  # it returns to 0 at the end of each AP
        below = int(cuts[doubt[cuts].argmax()])
        return int(ap[below]), below + 1

    def _likelihood(self, slack: Floats) -> Floats:
        return np.exp(-slack / (self.tuning.softness * self._nat))

    def _likely_prices(self) -> Floats:
        """[victim, source]: the mean price of a watt, over the victim's likely states."""
        lattice, states = self.tree.lattice, self._last.states
        likelihood = self._likelihood(self._slack.state)[:, None]
        first = np.searchsorted(states, lattice.first_state[:-1])
        total = np.add.reduceat(likelihood * lattice.interference_price(states), first)
        return np.asarray(total / np.add.reduceat(likelihood, first))

    def _likely_levels(self) -> Floats:
        """[level]: the likelihood of the likeliest pattern that has it."""
        near = self._slack.pattern < _UNLIKELY * self.tuning.softness * self._nat
        likelihood = np.zeros(len(self.tree.lattice.cost) + 1)  # the last is for OFF
        for level in self.tree.cliques.level[:, self._last.patterns[near]]:
            np.maximum.at(likelihood, level, self._likelihood(self._slack.pattern[near]))
        return likelihood[:-1]
