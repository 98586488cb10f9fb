"""Steers the proof on a lattice: where its knots lie, which node is next, and when to divide it."""

import math

import numpy as np

from rfvlc_models.branch_and_price.pricing.messages import StopRule, choose_split, exchange
from rfvlc_models.flat import OFF
from rfvlc_models.heuristics.interference import merged
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.proof.lattice import Candidates, candidates_of
from rfvlc_models.proof.lattice_proof import LatticeProof
from rfvlc_models.proof.lattice_tree import LatticeTree, Messages, Slack
from rfvlc_models.tuning import LatticeTuning, Tuning
from rfvlc_opt.support.arrays import Floats, Ints

_TINY = 1e-300  # in place of 0, where that would be divided by


class LatticeSearch:
    def __init__(
        self, lagrangian: Lagrangian, block: int, step: float, power: Floats, tuning: Tuning
    ) -> None:
        """`power` [place] is the best point known, around which the knots lie close."""
        self.tuning, relaxation = tuning, lagrangian.relaxation
        best_rate = relaxation.flat.best_link_rate[relaxation.copies.link]
        is_capped = lagrangian.prices.min_rate <= tuning.lattice.capped_below * best_rate
        theta = np.where(is_capped, 0.0, 1.0)
        candidates = candidates_of(lagrangian, block, theta)
        steps = _knot_steps(candidates, step, power, tuning.lattice)
        self.proof = LatticeProof(lagrangian, block, theta, *steps)
        lattice, costs = self.proof.whole.lattice, tuning.costs
        nat = float(candidates.log_weight.mean()) if candidates.log_weight.any() else 1.0
        self._whole = _TreeSearch(self.proof.whole, nat, tuning)
        self._parts: list[_TreeSearch] = []
        self._aps = lattice.aps
        in_parts = self._aps > tuning.pricing.undivided_aps
        self._part_aps = tuning.lattice.first_part_aps if in_parts else self._aps
        entries = lattice.own.size + lattice.interference_price.size
        for_entries = costs.lattice_set_up_visits * costs.lattice_entry * entries
        self._earlier_work = costs.lattice + for_entries
        self._root_bounds: list[float] = []
        self._earlier_messages = self.proof.whole.current.messages

    @property
    def work(self) -> float:
        return self._earlier_work + sum(search.work for search in (self._whole, *self._parts))

    @property
    def ended(self) -> bool:
        return self.proof.whole.ended

    @property
    def found_leaf(self) -> bool:
        return self._whole.found_leaf

    def advance(self, cutoff: float) -> None:
        """One step towards a bound of `cutoff`."""
        unended = [part for part in self._parts if not part.tree.ended]
        if unended:
            part = min(unended, key=lambda part: part.work)
            # It is enough for one part to fall by all that the sum must.
            others = sum(other.tree.bound for other in self._parts if other is not part)
            part.advance(cutoff - others)
        elif self._part_aps >= self._aps or self._whole.tree.current.bound <= cutoff:
            self._whole.advance(cutoff)
        elif not self._has_settled(cutoff):
            self._settle(cutoff)
        else:
            self._divide()
        self.proof.record_bound()

    def likeliest_point(self) -> tuple[Ints, Floats]:
        """Link copies and powers [place], from the labels without slack in the last open node."""
        lattice, node, slack = self.proof.whole.lattice, self._whole.last, self._whole.slack
        levels, states = node.levels[slack.level == 0], node.states[slack.state == 0]
        level = levels[np.searchsorted(levels, lattice.first_level[1:]) - 1]
        candidate = lattice.candidate[states[np.searchsorted(states, lattice.first_state[1:]) - 1]]
        return np.append(self.proof.candidates.link_copy, OFF)[candidate], lattice.power[level]

    def _settle(self, cutoff: float) -> None:
        """Descend at the root, with momentum."""
        tuning = self.tuning.lattice
        messages, earlier = self._whole.tree.current.messages, self._earlier_messages
        change = messages - earlier if earlier.shape == messages.shape else 0
        self._earlier_messages = messages
        ahead = messages + tuning.momentum * change
        self._whole.descend(ahead, cutoff, -math.inf, tuning.settling_sweeps)
        self._root_bounds.append(self._whole.tree.current.bound)

    def _has_settled(self, cutoff: float) -> bool:
        tuning = self.tuning.lattice
        if len(self._root_bounds) <= tuning.settling_steps:
            return False
        then, now = self._root_bounds[-1 - tuning.settling_steps], self._root_bounds[-1]
        return then - now < tuning.settled_fall * (now - cutoff)

    def _divide(self) -> None:
        dividing = self.tuning.costs.division * self._aps**2
        self._earlier_work += sum(part.work for part in self._parts) + dividing
        self.proof.divide(merged(self._gain_from_turns(), self._part_aps))
        self._parts = [_TreeSearch(tree, self._whole.nat, self.tuning) for tree in self.proof.parts]
        for part in self._parts:
            part.tree.tighten(part.tree.current.messages, -math.inf)
        self._part_aps = round(self._part_aps * self.tuning.lattice.part_growth)

    def _gain_from_turns(self) -> Floats:
        """[ap, ap]: how much the bound gains by letting the two take turns."""
        lattice, node, slack = self.proof.whole.lattice, self._whole.last, self._whole.slack
        levels, of_level = self._likely(node.levels, slack.level, lattice.first_level)
        states, of_state = self._likely(node.states, slack.state, lattice.first_state)
        source, victim = of_level.argmax(axis=0), of_state.argmax(axis=0)
        price = lattice.interference_price[source][:, states]
        loss = np.log1p(price * lattice.cost[levels, None] / self._whole.nat)
        # What is left of the loss after taking out each side's own effect.
        loss -= (of_level @ loss)[source]
        loss -= (loss @ of_state.T)[:, victim]
        gain = of_level @ np.abs(loss) @ of_state.T
        return np.asarray(gain + gain.T + 1e-12)  # above 0, so that any two may share a part

    def _likely(self, labels: Ints, slack: Floats, first: Ints) -> tuple[Ints, Floats]:
        """The labels with little slack, and [ap, label] the likelihood of each."""
        tuning, nat = self.tuning.lattice, self._whole.nat
        near = slack < tuning.unlikely_slack * tuning.softness * nat
        whose = np.searchsorted(first, labels[near], side="right") - 1
        likelihood = np.exp(-slack[near] / (tuning.softness * nat))
        weight = np.where(whose == np.arange(self._aps)[:, None], likelihood, 0.0)
        return labels[near], weight / weight.sum(axis=1, keepdims=True)


class _TreeSearch:
    """Works on the node with the highest bound, so that the tree's bound falls all the time."""

    def __init__(self, tree: LatticeTree, nat: float, tuning: Tuning) -> None:
        """`nat` is the profit from one nat on a typical link."""
        self.tree, self.nat, self.tuning, self.costs = tree, nat, tuning.lattice, tuning.costs
        self.work, self.found_leaf = 0.0, False
        self.last = tree.current  # the last node that stayed open, and the slack of its labels
        self.slack = Slack(np.zeros(len(self.last.levels)), np.zeros(len(self.last.states)))
        self._leaf = -math.inf  # the best profit on the lattice: no bound can pass below it

    def descend(self, messages: Messages, cutoff: float, least_fall: float, sweeps: int) -> bool:
        """Improve the current node's bound, from these messages. Says whether it still falls."""
        tree, node = self.tree, self.tree.current
        stop = StopRule(cutoff, least_fall, sweeps, self.tuning.faintest_interference * self.nat)
        visits, falling = exchange(tree.lattice, node.levels, node.states, messages, stop)
        slack = tree.tighten(messages, cutoff)
        self.work += self.costs.lattice_step + self.costs.lattice_entry * visits
        if tree.current.bound > cutoff:
            self.last, self.slack = tree.current, slack
        return bool(falling and cutoff < tree.current.bound < node.bound)

    def advance(self, cutoff: float) -> None:
        """Descend on one node, and split or close it once its bound has stopped falling."""
        tree, tuning = self.tree, self.tuning
        cutoff, self.found_leaf = max(cutoff, self._leaf), False
        if tree.current.bound > cutoff:
            messages = tree.current.messages.copy()
            if self.descend(messages, cutoff, tuning.least_fall, tuning.sweeps):
                return
        node, ap, level = tree.current, OFF, OFF
        if node.bound > cutoff:
            softness, saturation = tuning.softness * self.nat, tuning.saturation * self.nat
            ap, level = choose_split(
                tree.lattice, node.levels, node.states, self.slack, softness, saturation
            )
        waiting_bytes = len(tree.waiting) * (node.messages.nbytes + node.states.nbytes)
        tree.highest_first = waiting_bytes < tuning.most_waiting_bytes
        if ap == OFF:
            self.found_leaf, self._leaf = node.bound > cutoff, max(self._leaf, node.bound)
            tree.close()
        else:
            tree.split(ap, level)


def step_for(error: float, log_weights: float, tuning: LatticeTuning) -> float:
    """Rounding adds about log_weight · step² / 4 for each busy link. This takes their sum."""
    return math.sqrt(4 * error / log_weights) if log_weights > 0 else tuning.coarsest_step


def _knot_steps(
    candidates: Candidates, step: float, known: Floats, tuning: LatticeTuning
) -> tuple[Floats, Floats]:
    """The steps of powers and of sensitivities. `known` [ap] are the best powers found."""
    step = min(max(step, tuning.finest_step), tuning.coarsest_step)
    while True:
        of_power = _power_steps(candidates, step, known, tuning)
        of_sensitivity = _sensitivity_steps(candidates, step, tuning)
        entries = np.count_nonzero(of_sensitivity) * sum(of_power.shape)
        if entries < tuning.most_entries or step > tuning.faint_step:
            return of_power, of_sensitivity
        step *= tuning.step_rise


def _widened(step: float, snr: Floats, tuning: LatticeTuning) -> Floats:
    """The step at this SNR. A faint link's error is in proportion to its SNR."""
    widened = step * np.sqrt(1 + tuning.faint_snr / np.maximum(snr, _TINY))
    return np.minimum(widened, tuning.faint_step)


def _power_steps(
    candidates: Candidates, step: float, known: Floats, tuning: LatticeTuning
) -> Floats:
    """From each AP's highest power down to one at which no link carries anything to speak of."""
    gain = np.zeros(len(known))
    np.maximum.at(gain, candidates.ap, candidates.gain)
    power, (below, above) = candidates.high, tuning.near_known_power
    steps: list[Floats] = []
    faintest = tuning.last_snr * step**2 * np.minimum(1, tuning.strong_snr * (gain * power).max())
    while (going := (gain * power > faintest) & (power > candidates.low)).any():
        far_below = tuning.unlikely_power * candidates.high / np.maximum(power, _TINY)
        unlikely = np.sqrt(np.maximum(far_below, 1))
        unlikely[(known * below < power) & (power < known * above)] = 1
        width = np.minimum(_widened(step, gain * power, tuning) * unlikely, tuning.faint_step)
        steps.append(
            np.where(going, width if len(steps) < tuning.most_knots else tuning.faint_step, 0)
        )
        power = power * np.exp(-steps[-1])
    return np.array(steps).reshape(-1, len(known)).T


def _sensitivity_steps(candidates: Candidates, step: float, tuning: LatticeTuning) -> Floats:
    """From each candidate's highest sensitivity down to one that makes little difference."""
    signal = candidates.gain * candidates.high[candidates.ap]
    sensitivity = signal / (1 + signal)
    steps: list[Floats] = []
    # Below the last knot noise is free. That gives away s · noise, or about 2 √(s · signal).
    for_noise = step**2 * sensitivity / (1 + candidates.cross_gain @ candidates.high)
    for_signal = tuning.last_sensitivity * step**4 * sensitivity / (1 + signal)
    lowest = np.maximum(for_noise, for_signal)
    while (going := sensitivity > lowest).any():
        width = _widened(step, sensitivity * signal, tuning)
        steps.append(
            np.where(going, width if len(steps) < tuning.most_knots else tuning.faint_step, 0)
        )
        sensitivity = sensitivity * np.exp(-steps[-1])
    return np.array(steps).reshape(len(steps), len(signal)).T
