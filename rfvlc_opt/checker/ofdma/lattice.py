"""A block of many APs: two variables for each AP, and from continuous to discrete."""

from typing import NamedTuple

import numpy as np

from rfvlc_opt.checker.hints import Hints, indices, numbers, require
from rfvlc_opt.checker.ofdma.blocks import Blocks, ratio
from rfvlc_opt.support.arrays import Bools, Floats, Ints

_MOST_ENTRIES = 50_000_000  # in its tables, as a limit on memory; the search stays below half


class Lattice(NamedTuple):
    """Each AP takes a *level* and a *state*. The profit of all is the sum over the APs of

        own[its state, its level] − Σ over the APs b of price[its state, b] · cost[b, b's level].

    An AP's states are: idle, and then each knot of the sensitivity of each of its candidates.
    """

    levels: Ints  # [place]: how many
    cost: Floats  # [place, level]
    place: Ints  # [state], rising
    own: Floats  # [state, level]
    price: Floats  # [state, place]
    is_needed: Bools  # [state]


def lattice_of(blocks: Blocks, q: int, hints: Hints) -> Lattice:
    """The knots are those of each AP's power, and then those of each candidate's sensitivity."""
    c, low, high, aps = blocks.candidates, blocks.low[q], blocks.high[q], blocks.low.shape[1]
    counts = indices(hints, "knot_counts", _MOST_ENTRIES)
    require(len(counts) == aps + len(c.name) and counts.all(), "knot_counts: do not fit the block")
    knots = np.split(numbers(hints, "knots", counts.sum()), np.cumsum(counts)[:-1])
    levels = counts[:aps]
    require(counts.sum() * (levels.max() + aps) <= _MOST_ENTRIES, "knots: there are too many")
    power, cost = np.zeros((2, aps, levels.max()))
    own, price, place = [], [], []
    for a in range(aps):
        power[a, : levels[a]], cost[a, : levels[a]] = _rounded(knots[a], low[a], high[a])
        candidates = np.flatnonzero(blocks.place == a)
        # Idle needs only the lowest level, which costs nothing. At the others any profit will do.
        own.append(-min(c.power_price[candidates], default=0.0) * cost[None, a])
        price.append(np.zeros((1, aps)))
        for i in candidates:
            signal = c.gain[i] * high[a]  # the sensitivity is highest with this, and a noise of 1
            sensitivity, noise_cost = _rounded(knots[aps + i], 0.0, signal / (1 + signal))
            nats = _psi(np.outer(sensitivity, c.gain[i] * power[a])) - noise_cost[:, None]
            own.append(c.per_nat[i] * nats + c.offset[i] - c.power_price[i] * cost[a])
            price.append(np.outer(c.per_nat[i] * noise_cost, blocks.cross_gain[i]))
        place += [a] * (1 + counts[aps + candidates].sum())
    of_state, profit = np.array(place), np.vstack(own)
    is_level, may_idle = np.arange(levels.max()) < levels[of_state, None], low[of_state] == 0
    # An AP that may be idle needs no state that never pays.
    pays = profit.max(axis=1, where=is_level, initial=-np.inf) > blocks.allowance[q, of_state]
    is_needed = np.where(np.diff(of_state, prepend=-1) > 0, may_idle, pays | ~may_idle)
    return Lattice(levels, cost, of_state, profit, np.vstack(price), is_needed)


def _rounded(knots: Floats, bottom: float, top: float) -> tuple[Floats, Floats]:
    """For a variable in this range: what each knot counts as in ψ, and what in costs."""
    knots = np.append(knots[:-1], max(knots[-1], top))
    step = np.diff(np.log(knots)) if len(knots) > 1 else np.zeros(0)
    require((step >= 0).all() and np.isfinite(step).all(), "knots: must be above 0, and rise")
    wider = np.maximum(np.append(0, step), np.append(step, 0))
    x = ratio(wider, np.expm1(wider), 1.0)
    cost = knots * x * np.exp(1 - x)  # divided by Specht's ratio
    cost[0] = min(cost[0], bottom)  # the lowest knot stands for all values below it too
    return knots, cost


def _psi(u: Floats) -> Floats:
    """The least of ln(1 + u / m) + m over m > 0. It is reached where m² + u·m = u."""
    root = np.sqrt(u)
    root_over_m = (np.sqrt(u + 4) + root) / 2
    return np.log1p(root * root_over_m) + root / root_over_m
