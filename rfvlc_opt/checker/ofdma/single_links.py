"""Regions with one link for each user: proportional fairness lies below its tangents."""

import numpy as np

from rfvlc_opt.checker.hints import ROUNDING, UNDERFLOW, Hints, numbers, require, with_rounding
from rfvlc_opt.checker.ofdma.network import Network, Region
from rfvlc_opt.problem.objectives import PROPORTIONAL_FAIR
from rfvlc_opt.problem.tier_figures import TOLERANCE
from rfvlc_opt.support.arrays import Floats


def bound_by_tangents(network: Network, region: Region, hints: Hints) -> float:
    """Σ ln R = Σ β · ln R + Σ (1 − β) · ln R. The tangents are at any powers [user]."""
    require(network.objective.name == PROPORTIONAL_FAIR, "tangents: do not bound this objective")
    link = np.flatnonzero(region.allowed)
    link = link[np.argsort(network.user[link])]
    slot, q, users = network.slot[link], network.subchannel[link], network.users
    is_single = np.array_equal(network.user[link], np.arange(users)) and len(set(slot)) == users
    require(is_single, "tangents: need a single link for each user")
    power, beta = numbers(hints, "powers", users, least=UNDERFLOW), numbers(hints, "weights", users)

    heard = network.cross_gain(link, network.ap[link]) * (q[:, None] == q) * power
    noise = 1 + heard.sum(axis=1)
    sinr = network.gain[link] * power / noise
    require((sinr > UNDERFLOW).all(), "powers: are too low for a tangent")
    nats = np.log1p(sinr)
    # [user, user]: the slope of β · ln R by the logarithm of each power.
    slope = (beta * sinr / (1 + sinr) / nats)[:, None] * (np.eye(users) - heard / noise[:, None])
    steps = np.log(region.low[slot] / power), np.log(region.high[slot] / power)
    rates = network.min_rate * (1 - TOLERANCE), network.weight[link] * network.most_nats[link]
    error = ROUNDING * np.abs(slope).sum(axis=0)
    terms = np.concatenate(
        [
            beta * np.log(network.weight[link] * nats),
            np.maximum(*(_most(slope.sum(axis=0) + sign * error, *steps) for sign in (-1, 1))),
            _most(1 - beta, *np.log(rates)),
        ]
    )
    return np.exp(with_rounding(terms.sum(), np.abs(terms).sum() + beta.sum()) / users)


def _most(factor: Floats, low: Floats, high: Floats) -> Floats:
    """Of the factor times any number in the range."""
    return factor * np.where(factor < 0, low, high)
