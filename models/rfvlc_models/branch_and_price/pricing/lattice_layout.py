"""Lays out a block's lattice: where its knots lie, and which APs form cliques."""

import math
from collections.abc import Callable

import numpy as np

from rfvlc_models.branch_and_price.pricing.messages import LARGEST_CLIQUE
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.proof.lattice import candidates_of
from rfvlc_models.proof.lattice_tree import LatticeHints
from rfvlc_models.tuning import LatticeTuning
from rfvlc_opt.support.arrays import Floats, Ints

_TINY = 1e-300  # in place of 0, where that would be divided by
_NO_GAIN = 1e-9  # of the strongest coupling: a swap that gains less may be rounding


def step_for(error: float, log_weights: float, tuning: LatticeTuning) -> float:
    """Rounding adds about log_weight · step² / 6 for each busy link. This takes their sum."""
    return math.sqrt(6 * error / log_weights) if log_weights > 0 else tuning.coarsest_step


class Layout:
    """Lattices of any fineness for one block."""

    def __init__(
        self, lagrangian: Lagrangian, block: int, known: Floats, tuning: LatticeTuning
    ) -> None:
        """`known` [ap] are the best powers found, around which the knots lie closest."""
        relaxation, self.tuning = lagrangian.relaxation, tuning
        best_rate = relaxation.flat.best_link_rate[relaxation.copies.link]
        is_capped = lagrangian.prices.min_rate <= tuning.capped_below * best_rate
        self._theta = np.where(is_capped, 0.0, 1.0)
        self._candidates = candidates = candidates_of(lagrangian, block, self._theta)
        heard = candidates.cross_gain @ known if len(candidates.ap) else np.zeros(1)
        self._quiet_noise = 1 + tuning.quiet_share * np.quantile(heard, tuning.quiet_quantile)
        busy = known > 0
        share = known[busy] / np.maximum(candidates.high, known)[busy] if busy.any() else 1.0
        if_idle = np.median(share) * candidates.high
        usual = np.where(busy, np.maximum(known, tuning.least_usual * if_idle), if_idle)
        self._usual_power = np.maximum(usual, _TINY)

    def hints(self, step: float, work: float) -> LatticeHints:
        """With knots about `step` apart, and cliques that a search of this much work can afford."""
        tuning = self.tuning
        step = min(max(step, tuning.finest_step), tuning.coarsest_step)
        while True:
            of_power = self._power_steps(step)
            of_sensitivity = self._sensitivity_steps(tuning.sensitivity_step * step)
            states = int(np.count_nonzero(of_sensitivity))
            if states * sum(of_power.shape) < tuning.most_entries or step > tuning.faint_step:
                break
            step *= tuning.step_rise
        levels = 1 + np.count_nonzero(of_power, axis=1)
        affordable = tuning.pair_entries_a_work_unit * len(levels) ** 2 * work
        entries = min(tuning.most_pair_entries, affordable)
        cliques = self._cliques(levels, entries / max(states, 1))
        return LatticeHints(self._theta, of_power, of_sensitivity, cliques)

    def _power_steps(self, step: float) -> Floats:
        """From each AP's highest power down to one at which no link carries anything of note."""
        c, tuning = self._candidates, self.tuning
        gain = np.full(len(c.high), _TINY)
        np.maximum.at(gain, c.ap, c.gain)
        last_snr = min(tuning.last_sinr * self._quiet_noise, tuning.most_last_snr) * step**2
        last_snr *= min(1, tuning.strong_snr * (gain * c.high).max())

        def width(power: Floats) -> Floats:
            distance = np.log(np.maximum(power, _TINY) / self._usual_power) - step / 2
            unusual = np.hypot(1, distance / tuning.usual_range)
            return self._widened(step, gain * power / self._quiet_noise) * unusual

        return self._steps(c.high, np.maximum(last_snr / gain, c.low), width)

    def _sensitivity_steps(self, step: float) -> Floats:
        """From each candidate's highest sensitivity down to one that makes little difference."""
        c, tuning = self._candidates, self.tuning
        signal = c.gain * c.high[c.ap]
        highest = signal / (1 + signal)
        # Below the last knot noise is free. That gives away s · noise, or about 2 √(s · signal).
        for_noise = tuning.free_noise * step**2 / (1 + c.cross_gain @ c.high)
        for_signal = tuning.free_signal * step**4 / (1 + signal)
        lowest = highest * np.maximum(for_noise, for_signal)
        return self._steps(highest, lowest, lambda knot: self._widened(step, knot * signal))

    def _widened(self, step: float, sinr: Floats) -> Floats:
        """The step at this SINR. A faint link's error is in proportion to its SINR."""
        return step * np.sqrt(1 + self.tuning.faint_sinr / np.maximum(sinr, _TINY))

    def _steps(self, highest: Floats, lowest: Floats, width: Callable[[Floats], Floats]) -> Floats:
        """[variable, step] from `highest` to `lowest`, each nearly as long as `width` says."""
        tuning, lowest, knot = self.tuning, np.maximum(lowest, _TINY), highest
        steps: list[Floats] = []
        while (going := knot > lowest).any() and len(steps) < tuning.most_knots:
            steps.append(np.where(going, np.minimum(width(knot), tuning.faint_step), 0))
            knot = knot * np.exp(-steps[-1])
        table = np.array(steps).reshape(len(steps), len(highest)).T
        depth = np.log(np.maximum(highest, lowest) / lowest)
        return np.asarray(table * (depth / np.maximum(table.sum(axis=1), _TINY))[:, None])

    def _cliques(self, levels: Ints, most_patterns: float) -> list[list[int]]:
        """The largest that have few enough patterns, in all and on average."""
        coupling = self._coupling()
        largest = LARGEST_CLIQUE - (len(levels) > self.tuning.most_aps_in_fours)
        for size in range(min(largest, len(levels)), 1, -1):
            cliques = _closely_coupled(coupling, size, self.tuning.clique_tries)
            patterns = [int(levels[aps].prod()) for aps in cliques]
            if sum(patterns) <= most_patterns and np.mean(patterns) <= self.tuning.clique_patterns:
                return cliques
        return [[ap] for ap in range(len(levels))]

    def _coupling(self) -> Floats:
        """[ap, ap]: what either takes from the other's best candidate, at their usual powers."""
        c, aps = self._candidates, len(self._usual_power)
        heard, signal = c.cross_gain * self._usual_power, c.gain * self._usual_power[c.ap]
        noise = 1 + self.tuning.background_aps * np.median(heard, axis=1)
        alone = c.log_weight * np.log1p(signal / noise)
        disturbed = c.log_weight[:, None] * np.log1p(signal[:, None] / (noise[:, None] + heard))
        best_alone, best_disturbed = np.zeros(aps), np.zeros((aps, aps))
        np.maximum.at(best_alone, c.ap, alone)
        np.maximum.at(best_disturbed, c.ap, disturbed)
        loss = best_alone[:, None] - best_disturbed
        return np.asarray(loss + loss.T)


def _closely_coupled(coupling: Floats, size: int, tries: int) -> list[list[int]]:
    """Cliques of up to this size. From each random start, APs swap places while that pays."""
    aps, rng = len(coupling), np.random.default_rng(0)
    seats = math.ceil(aps / size) * size  # those past the APs are empty
    strength = np.pad(coupling, (0, seats - aps))
    best, most = np.arange(aps) // size, -math.inf
    for _ in range(tries):
        clique = rng.permutation(seats) // size
        while True:
            together = clique[:, None] == clique
            bond = strength @ together  # [ap, other]: of the AP with the other's clique
            by_moving = bond - bond.diagonal()[:, None] - strength
            gain = np.where(together, 0, by_moving + by_moving.T)
            if not gain.max() > _NO_GAIN * strength.max():
                break
            a, b = np.unravel_index(gain.argmax(), gain.shape)
            clique[[a, b]] = clique[[b, a]]
        if bond.trace() > most:
            best, most = clique[:aps], bond.trace()
    return [np.flatnonzero(best == number).tolist() for number in np.unique(best)]
