"""A bound on proportional fairness in a region that leaves each user a single link.

Let x be the logarithms of the links' powers. The logarithm of a SINR is concave in x, and
ln ln(1 + e^t) is concave and rising. So each user's ln R is concave in x, and lies below its
tangent at any powers. Unlike the Lagrangian, this lets no links take turns.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.proof.lagrangian import ROUNDING
from rfvlc_models.proof.propagation import interferers
from rfvlc_models.proof.region import Region
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.objectives import PROPORTIONAL_FAIR
from rfvlc_opt.support.arrays import Bools, Floats, Ints


class Tangents(NamedTuple):
    """ln R ≤ log_rate + slope · d, where d is x less its value at the tangents' point.

    The links are in their own order, and each stands for its user.
    """

    log_rate: Floats  # [link]
    slope: Floats  # [link, link]
    step_range: tuple[Floats, Floats]  # of d in the region
    log_rate_range: tuple[Floats, Floats]  # of ln R in a feasible allocation


class TangentHints(NamedTuple):
    """What a certificate needs of `bound_by_tangents`."""

    allowed: Bools  # [link of the problem]
    power: Floats
    weight: Floats


def single_links(flat: FlatProblem, region: Region) -> Ints | None:
    """The region's links, if every user has just one and no two share a slot."""
    link = np.flatnonzero(region.allowed)
    users, slots = np.unique(flat.network.user[link]), np.unique(flat.link_slot[link])
    return link if len(link) == len(users) == len(slots) == flat.users else None


def tangents_at(flat: FlatProblem, region: Region, power: Floats) -> Tangents:
    """`power` [link] is any point. The region must have single links."""
    link = single_links(flat, region)
    if link is None:
        raise ValueError("every user must have a single link")
    network, slot = flat.network, flat.link_slot[link]
    place = np.full(region.low.size, OFF)
    place[slot] = np.arange(len(link))
    victim, other, cross_gain = interferers(flat, link)
    sends, heard = place[other] != OFF, np.zeros((len(link), len(link)))
    heard[victim[sends], place[other[sends]]] = (cross_gain * power[place[other]])[sends]
    noise = 1 + heard.sum(axis=1)
    sinr = network.gain[link] * power / noise
    least_rate = flat.min_rate[network.user[link]] * (1 - TOLERANCE)
    with np.errstate(all="ignore"):  # a range may reach down to ln 0, and NaN gives no bound
        nats = np.log1p(sinr)
        by_log_sinr = sinr / (1 + sinr) / nats
        return Tangents(
            log_rate=np.log(network.weight[link] * nats),
            slope=by_log_sinr[:, None] * (np.eye(len(link)) - heard / noise[:, None]),
            step_range=(
                np.log(region.low.flat[slot] / power),
                np.log(region.high.flat[slot] / power),
            ),
            log_rate_range=(np.log(least_rate), np.log(flat.best_link_rate[link])),
        )


def bound_by_tangents(flat: FlatProblem, region: Region, power: Floats, weight: Floats) -> float:
    """On the geometric mean of the rates, for any powers and weights [link].

    In Σ ln R = Σ weight · ln R + Σ (1 − weight) · ln R, the first sum is bounded by the tangents,
    and the second by the rates' limits.
    """
    if flat.objective.name != PROPORTIONAL_FAIR:
        raise ValueError("only proportional fairness is bounded by tangents")
    if not ((power > 0).all() and (weight >= 0).all()):
        return math.inf
    tangents = tangents_at(flat, region, power)
    with np.errstate(all="ignore"):
        terms = np.concatenate(
            [
                weight * tangents.log_rate,
                _most(weight @ tangents.slope, *tangents.step_range),
                _most(1 - weight, *tangents.log_rate_range),
            ]
        )
        # The weights count too, since they can cancel within a term.
        total = terms.sum() + ROUNDING * (np.abs(terms).sum() + weight.sum())
        return float(np.exp(total / flat.users)) if np.isfinite(total) else math.inf


def _most(factor: Floats, low: Floats, high: Floats) -> Floats:
    """Of the factor times any number in the range."""
    return factor * np.where(factor < 0, low, high)
