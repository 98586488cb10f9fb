"""The relaxation, and whole subchannels: the bound on a region, for any multipliers.

A user's *cardinality* 0 says that it has at least `counted` RF links, and cardinality 1 + n that
it has exactly n, for each n below that. A link has a *copy* for each cardinality.
"""

from typing import NamedTuple

import numpy as np

from rfvlc_opt.checker.cover import NOTHING
from rfvlc_opt.checker.hints import (
    LARGEST,
    ROUNDING,
    Hints,
    indices,
    number,
    numbers,
    places,
    require,
    sparse,
    with_rounding,
)
from rfvlc_opt.checker.ofdma.blocks import Candidates
from rfvlc_opt.checker.ofdma.clusters import bounds_of_blocks
from rfvlc_opt.checker.ofdma.network import Network, Region
from rfvlc_opt.checker.ofdma.objectives import TERMS, Choice, Terms, no_objective
from rfvlc_opt.problem.tier_figures import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints

_MOST_COUNTED = 16  # a limit on memory; the search counts up to 5


class Cardinalities(NamedTuple):
    links: Ints  # [user, cardinality]: its RF links; for cardinality 0, the least
    exists: Bools  # [user, cardinality]
    is_open: Bools  # [user, cardinality]: within the region
    has_copy: Bools  # [link, cardinality]: within the region


class Multipliers(NamedTuple):
    """One for each inequality in docs/proof.md."""

    min_rate: Floats  # [user, cardinality]: Σ coverage ≥ z
    link_count: Floats  # [user, cardinality]: Σ s ≥ links · z, over RF links
    served: float  # Σ z ≥ min_served
    budget: Floats  # [ap]: Σ p / budget ≤ y
    slot: Floats  # [ap, subchannel]: Σ s ≤ y
    link: Floats  # [link]: s ≤ x
    pair_budget: Floats  # [ap, user]: Σ p / budget ≤ x
    pair_rate: Floats  # [ap, user]: Σ coverage ≥ m
    wake: Floats  # [ap, user]: x ≤ y


def bound_by_multipliers(network: Network, region: Region, min_rate: Floats, hints: Hints) -> float:
    cardinalities = _cardinalities(network, region, indices(hints, "counted", _MOST_COUNTED))
    shape = cardinalities.links.shape
    m = _multipliers(network, shape, hints)
    eta, omega = number(hints, "power"), sparse(hints, "rate", *shape)
    least_rate = min_rate * (1 - TOLERANCE)
    choice = Choice(eta, omega, cardinalities.exists, number(hints, "ceiling"), least_rate)
    terms_of = no_objective if hints["without_objective"] else TERMS[network.objective.name]
    terms = terms_of(network, choice)

    users = _user_terms(network, region, cardinalities, m, terms)
    if users.min() == NOTHING:
        return NOTHING
    candidates = _candidates(network, cardinalities, m, terms, min_rate, hints)
    blocks = bounds_of_blocks(network, region, candidates, hints["clusters"])
    if blocks.min() == NOTHING:
        return NOTHING
    constant = -m.served * network.min_served - terms.power_price * network.sleep_power.sum()
    parts = np.concatenate([users, _ap_terms(network, region, m, terms), blocks, [constant]])
    # What is summed within a part can cancel, so it all counts towards the rounding.
    inside = (*m, m.link_count * cardinalities.links, m.served * network.users, terms.reward)
    size = sum(np.abs(one).sum() for one in (parts, *inside))
    bound = terms.bound_from(with_rounding(parts.sum(), size))
    return NOTHING if bound < terms.least_value - ROUNDING * abs(terms.least_value) else bound


def _cardinalities(network: Network, region: Region, counted: Ints) -> Cardinalities:
    require(len(counted) == network.users, "counted: is not one number for each user")
    exactly = np.arange(-1, counted.max())
    is_exact, exists = exactly >= 0, exactly < counted[:, None]
    links = np.where(is_exact, exactly, counted[:, None])
    is_open = exists & (links <= region.most_links[:, None])
    is_open &= ~is_exact | (links >= region.fewest_links[:, None])
    # An RF link needs a cardinality with room for one. In hybrid mode a VLC link rules out RF.
    has_rf, user = links > 0, network.user
    fits = np.where(
        network.is_rf[:, None], (has_rf | ~is_exact)[user], ~(has_rf & network.hybrid)[user]
    )
    has_copy = fits & is_open[user] & region.allowed[:, None]
    link, cardinality = np.nonzero(has_copy)
    has_any = np.zeros_like(is_open)
    has_any[user[link], cardinality] = True
    return Cardinalities(links, exists, has_any, has_copy)


def _multipliers(network: Network, shape: tuple[int, ...], hints: Hints) -> Multipliers:
    link, at = np.zeros(len(network.name)), places(hints["link"], "at", network.name)
    link[at] = numbers(hints["link"], "values", len(at))
    link_count = sparse(hints, "link_count", *shape, least=-LARGEST)
    require((link_count[:, 0] >= 0).all(), "link_count: is below 0 for an inequality")
    return Multipliers(
        min_rate=sparse(hints, "min_rate", *shape),
        link_count=link_count,
        served=number(hints, "served"),
        budget=sparse(hints, "budget", network.aps),
        slot=sparse(hints, "slot", network.aps, network.subchannels),
        link=link,
        pair_budget=sparse(hints, "pair_budget", network.aps, network.users),
        pair_rate=sparse(hints, "pair_rate", network.aps, network.users),
        wake=sparse(hints, "wake", network.aps, network.users),
    )


def _user_terms(
    network: Network, region: Region, cardinalities: Cardinalities, m: Multipliers, terms: Terms
) -> Floats:
    """[user]: the best of being unserved, and of one cardinality with an AP in either class."""
    paid = m.min_rate * (1 - TOLERANCE) + m.link_count * cardinalities.links
    of_cardinality = terms.reward - paid
    best = of_cardinality.max(axis=1, where=cardinalities.is_open, initial=NOTHING)
    of_pair = network.by_pair(network.pair, m.link * region.allowed)
    of_pair += m.pair_budget * (1 + TOLERANCE) - m.wake
    of_pair[network.by_pair(network.pair, region.allowed) == 0] = NOTHING
    # The shares m cost least when one AP takes them all. The other class is then optional.
    covering = network.best_in_each_class(of_pair - m.pair_rate * (1 - TOLERANCE), NOTHING)
    optional = network.best_in_each_class(of_pair, 0.0)
    served = best + (covering + optional[::-1]).max(axis=0) + m.served
    return np.where(region.must_serve, served, np.maximum(served, 0))


def _ap_terms(network: Network, region: Region, m: Multipliers, terms: Terms) -> Floats:
    """[ap]: the better of being asleep and being awake."""
    awake = m.budget * (1 + TOLERANCE) + m.slot.sum(axis=1) + m.wake.sum(axis=1)
    awake -= terms.power_price * network.wake_power
    may_wake = np.bincount(network.ap[region.allowed], minlength=network.aps) > 0
    return np.where(region.must_wake, awake, np.maximum(awake, 0) * may_wake)


def _candidates(
    network: Network,
    cardinalities: Cardinalities,
    m: Multipliers,
    terms: Terms,
    min_rate: Floats,
    hints: Hints,
) -> Candidates:
    """A link's coverage is min(rate / min_rate, 1), or either argument, which is no less."""
    link, cardinality = np.nonzero(cardinalities.has_copy)
    ap, user, weight = network.ap[link], network.user[link], network.weight[link]
    kink = min_rate[user] / weight
    is_whole = np.isin(network.name, indices(hints, "whole"))[link] | (min_rate[user] == 0)
    is_uncapped = np.isin(network.name, indices(hints, "uncapped"))[link]
    per_coverage = m.min_rate[user, cardinality] + m.pair_rate[ap, user]
    for_covering = per_coverage / np.where(is_whole, np.inf, kink)
    per_nat = np.broadcast_to(terms.rate_price, m.min_rate.shape)[user, cardinality] * weight
    per_nat += for_covering * is_uncapped
    for_budgets = (m.budget[ap] + m.pair_budget[ap, user]) / network.budget[ap]
    paid = m.link[link] + m.slot[ap, network.subchannel[link]]
    for_count = m.link_count[user, cardinality] * network.is_rf[link]
    return Candidates(
        name=network.name[link] * cardinalities.has_copy.shape[1] + cardinality,
        link=link,
        gain=network.gain[link],
        per_nat=per_nat,
        per_capped_nat=for_covering * ~is_uncapped,
        kink=kink,
        power_price=terms.power_price * network.slope[ap] + for_budgets,
        offset=for_count + per_coverage * is_whole - paid,
        offset_size=np.abs(for_count) + per_coverage + paid,
    )
