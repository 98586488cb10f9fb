"""One block as a problem in discrete labels, whose optimum is no lower than the block's.

With the signal S = gain · p and the noise N = 1 + Σ cross_gain · p', a link's logarithm is

    ln(1 + S / N) = ψ(s · S) − s · N    at the *sensitivity* s = S / (N · (N + S)),

where ψ(u) is the least of ln(1 + u / m) + m over m > 0. Taking s as a variable of its own leaves
only products of two variables: one AP's sensitivity and another's power.

Each variable is then rounded at random to the knots on either side, so that the mean of its
logarithm stays the same. ψ is convex in ln u, so its mean cannot fall. The mean of the variable
itself rises by at most a factor that depends on the knots' ratio, and its *cost* is lowered by
that factor. So the mean profit is no less than before, and neither is the best.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_models.flat import OFF
from rfvlc_models.proof.lagrangian import ROUNDING, Lagrangian
from rfvlc_opt.support.arrays import Bools, Floats, Ints


class Candidates(NamedTuple):
    """A block's links. A profit is at most log_weight · ln(1 + SINR) + offset − power_price · p."""

    link_copy: Ints
    ap: Ints  # its place in the block; they are in this order
    log_weight: Floats
    offset: Floats
    power_price: Floats
    gain: Floats
    cross_gain: Floats  # [candidate, ap]: noise for each watt, 0 from its own AP
    low: Floats  # [ap]: the range of its power
    high: Floats


class Lattice(NamedTuple):
    """Each AP takes one *level* of power and one *state*: a candidate and a sensitivity, or idle.

    The profit is the sum over the APs of own[place of its level, its state], less its state's
    noise_price · Σ_b cross_gain[its candidate, b] · cost[b's level]. Levels and states are numbered
    in the order of the APs.
    """

    first_level: Ints  # [ap + 1]
    first_state: Ints  # [ap + 1]
    power: Floats  # [level]: as it counts in ψ
    cost: Floats  # [level]: as it counts in prices and interference
    candidate: Ints  # [state], or OFF
    knot: Ints  # [state]: its place among all that `sensitivities` gives, or OFF
    own: Floats  # [place of a level among its AP's, state]
    noise_price: Floats  # [state]
    cross_gain: Floats  # [candidate, ap], and zeros in the last row, which is that of OFF

    @property
    def aps(self) -> int:
        return len(self.first_level) - 1

    def interference_price(self, states: Ints) -> Floats:
        """[state, ap]: the profit that the state loses for each watt of the AP's cost."""
        return self.noise_price[states, None] * self.cross_gain[self.candidate[states]]


def candidates_of(lagrangian: Lagrangian, block: int, theta: Floats) -> Candidates:
    """`theta` [copy] bounds min(rate, min_rate) by θ·rate + (1 − θ)·min_rate."""
    relaxation, prices = lagrangian.relaxation, lagrangian.prices
    network, copies = relaxation.flat.network, relaxation.copies
    members, q = relaxation.blocks.aps_and_subchannel(block)
    of_each = [np.arange(*copies.first[ap, q : q + 2]) for ap in members]
    ap = np.repeat(np.arange(len(members)), [len(part) for part in of_each])
    link_copy = np.concatenate(of_each)
    # Of a link's copies the dearest comes first, so that it can stand for the others.
    order = np.lexsort((-prices.rate_price[link_copy], copies.link[link_copy], ap))
    order = order[prices.fixed_cost[link_copy[order]] < np.inf]
    ap, link_copy = ap[order], link_copy[order]
    link, theta = copies.link[link_copy], np.clip(theta[link_copy], 0, 1)
    capped = prices.capped_rate_price[link_copy]
    log_weight = network.weight[link] * (prices.rate_price[link_copy] + theta * capped)
    offset = (1 - theta) * capped * prices.min_rate[link_copy] - prices.fixed_cost[link_copy]
    gain, power_price = network.gain[link], prices.power_price[link_copy]
    cross_gain = network.cross_gain[network.row[link][:, None] + members]
    cross_gain[np.arange(len(ap)), ap] = 0
    # Past its water level a link loses by more power, whatever the noise, and so do all others.
    level = np.where(log_weight > 0, np.inf, 0.0)
    np.divide(log_weight, power_price, out=level, where=power_price > 0)
    useful = np.zeros(len(members))
    np.maximum.at(useful, ap, level - 1 / gain)
    low = prices.low[members, q]
    high = np.maximum(low, np.minimum(prices.high[members, q], useful))
    every = Candidates(link_copy, ap, log_weight, offset, power_price, gain, cross_gain, low, high)
    kept = np.concatenate([_undominated(every, link, ap == a) for a in range(len(members))])
    of_candidates = link_copy, ap, log_weight, offset, power_price, gain, cross_gain
    return Candidates._make([*(column[kept] for column in of_candidates), low, high])


def _undominated(c: Candidates, link: Ints, own: Bools) -> Bools:
    """Of one AP's candidates, those that no earlier one matches at every choice of powers.

    The earlier one's user may be another AP's too, which a lattice allows.
    """
    gain, cross_gain = c.gain[own], c.cross_gain[own]
    # SINR_i ≥ SINR_j reads gain_i · noise_j − gain_j · noise_i ≥ 0, which is linear in the powers.
    signal, rival = gain[:, None] * (1 - ROUNDING), gain[None, :]
    per_watt = signal[..., None] * cross_gain[None, :] - rival[..., None] * cross_gain[:, None]
    matches = signal - rival + np.minimum(per_watt, 0) @ c.high >= 0
    matches |= link[own][:, None] == link[own][None, :]
    for more_is_better in (c.log_weight[own], c.offset[own], -c.power_price[own]):
        matches &= more_is_better[:, None] >= more_is_better[None, :]
    return np.asarray(~np.triu(matches, k=1).any(axis=0))


def lattice_of(candidates: Candidates, power_steps: Floats, sensitivity_steps: Floats) -> Lattice:
    """The steps, [ap, step] and [candidate, step], are the logarithms of the knots' ratios."""
    c, aps = candidates, len(candidates.low)
    level_ap, power, cost = _labels(c.high, c.low, power_steps)
    whose, sensitivity, sensitivity_cost = sensitivities(c, sensitivity_steps)
    first_level = np.searchsorted(level_ap, np.arange(aps + 1))
    first_label = np.searchsorted(c.ap[whose], np.arange(aps + 1))
    tables, knots, noise_price = [], [], []
    for a in range(aps):
        levels, labels = slice(*first_level[a : a + 2]), np.arange(*first_label[a : a + 2])
        i, spent = whose[labels], cost[levels, None]
        own = c.log_weight[i] * psi(power[levels, None] * c.gain[i] * sensitivity[labels])
        per_noise = c.log_weight[i] * sensitivity_cost[labels]
        own += c.offset[i] - per_noise - c.power_price[i] * spent
        if c.low[a] == 0:
            # Idle at the lowest level, which costs nothing, beats any state that is never positive.
            kept = ~(own.max(axis=0) <= 0)
            # Idle at higher levels is never needed, so any profit will do; this one tightens.
            idle = -spent * c.power_price[i].min(initial=0.0 if len(i) == 0 else np.inf)
            own, labels = np.hstack([idle, own[:, kept]]), np.append(OFF, labels[kept])
            per_noise = np.append(0.0, per_noise[kept])
        tables.append(own)
        knots.append(labels)
        noise_price.append(per_noise)
    knot = np.concatenate(knots)
    return Lattice(
        first_level=first_level,
        first_state=np.cumsum([0, *map(len, knots)]),
        power=power,
        cost=cost,
        candidate=np.append(whose, OFF)[knot],
        knot=knot,
        own=_side_by_side(tables),
        noise_price=np.concatenate(noise_price),
        cross_gain=np.vstack([c.cross_gain, np.zeros(aps)]),
    )


def sensitivities(c: Candidates, steps: Floats) -> tuple[Ints, Floats, Floats]:
    """Their labels. A sensitivity is highest with the most signal and no interference."""
    signal = c.gain * c.high[c.ap]
    return _labels(signal / (1 + signal), 0 * signal, steps)


def _side_by_side(tables: list[Floats]) -> Floats:
    """The APs' tables [level, state] as one. Rows that an AP lacks are never read."""
    rows = max(map(len, tables))
    padded = [np.pad(table, ((0, rows - len(table)), (0, 0))) for table in tables]
    return np.ascontiguousarray(np.hstack(padded))


def psi(u: NDArray[np.float64]) -> Floats:
    """The least of ln(1 + u / m) + m. It is reached where m² + u·m = u."""
    root = np.sqrt(u)
    ratio = (np.sqrt(u + 4) + root) / 2  # √u / m, in a form that holds at u = 0 too
    return np.log1p(root * ratio) + root / ratio


def _labels(top: Floats, bottom: Floats, steps: Floats) -> tuple[Ints, Floats, Floats]:
    """Labels for several variables, each between its `bottom` and `top`: whose, knot and cost.

    Each variable's first label also stands for all values below its lowest knot. It counts as that
    knot in ψ and as `bottom` at most in costs, which favours them both ways.
    """
    depth = np.cumsum(np.pad(np.maximum(steps, 0), ((0, 0), (1, 0))), axis=1)[:, ::-1]
    knot = np.maximum(top[:, None] * np.exp(-depth), bottom[:, None])  # rising
    rises = knot[:, 1:] > knot[:, :-1]
    ratio = np.divide(knot[:, 1:], knot[:, :-1], out=np.ones_like(depth[:, 1:]), where=rises)
    cells = np.pad(np.log(ratio), ((0, 0), (1, 1)))
    # Of equal knots the first is kept. Its cell above is that of the last.
    for j in range(cells.shape[1] - 2, 0, -1):
        cells[:, j] = np.where(rises[:, j - 1], cells[:, j], cells[:, j + 1])
    cost = knot * mean_keeping_factor(np.maximum(cells[:, :-1], cells[:, 1:]))
    cost[:, 0] = np.minimum(cost[:, 0], bottom)
    kept = np.column_stack([np.ones(len(top), bool), rises])
    return np.nonzero(kept)[0], knot[kept], cost[kept]


def mean_keeping_factor(step: Floats) -> Floats:
    """The least of e^(t·step) / (1 − t + t·e^step) over t in [0, 1]: 1 over Specht's ratio."""
    x = np.divide(step, np.expm1(step), out=np.ones_like(step), where=step > 0)
    return x * np.exp(1 - x)
