"""Disaggregation by cardinality, which lets the relaxation know that RF subchannels come whole.

A served user takes exactly one of its *cardinalities*, which say how many RF links it has. Number
`user` is "at least so many", and is the only one that most users have. A user whose links are
counted also has the exact ones 0, 1, ... Each link has a *copy* for each cardinality of its user,
and each cardinality has its own multipliers. So 1.3 links must be a convex combination of one link
and two, and give only as much.

VLC links are not counted. Lamps leave many slots idle, where a link without power costs nothing.
"""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import FlatProblem
from rfvlc_opt.support.arrays import Bools, Floats, Ints


class Cardinalities(NamedTuple):
    user: Ints
    links: Ints  # RF links: their count if `exact`, else the least
    exact: Bools


class LinkCopies(NamedTuple):
    """The copies of a slot's links are consecutive."""

    first: Ints  # [ap, subchannel + 1]
    link: Ints  # [copy]
    cardinality: Ints  # [copy]


def disaggregate(flat: FlatProblem, counted: Ints) -> tuple[Cardinalities, LinkCopies]:
    """`counted` [user] is the number of exact cardinalities that each user gets."""
    exact_user, exact_links = _repeated(counted)
    cardinalities = Cardinalities(
        user=np.concatenate([np.arange(flat.users), exact_user]),
        links=np.concatenate([counted, exact_links]),
        exact=np.arange(flat.users + len(exact_user)) >= flat.users,
    )
    first_exact = flat.users + np.cumsum(counted) - counted
    link, rank = _repeated(counted[flat.network.user] + 1)
    user = flat.network.user[link]
    cardinality = np.where(rank == 0, user, first_exact[user] + rank - 1)
    # An RF link needs a cardinality with room for one. In hybrid mode a VLC link rules out RF.
    has_rf = cardinalities.links[cardinality] > 0
    possible = np.where(
        flat.is_rf[link],
        has_rf | ~cardinalities.exact[cardinality],
        ~(has_rf & flat.problem.hybrid),
    )
    link, cardinality = link[possible], cardinality[possible]
    first = np.searchsorted(link, flat.network.first_link)
    return cardinalities, LinkCopies(first, link, cardinality)


def _repeated(counts: Ints) -> tuple[Ints, Ints]:
    """Each index as often as its count says, and 0, 1, ... within each run."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


class Coverage(NamedTuple):
    """[copy]: the share of its user's minimum rate that a link covers, or a bound above that.

    It is `whole + per_rate · rate + per_capped_rate · min(rate, min_rate)`, with one term in use.
    """

    whole: Floats
    per_rate: Floats
    per_capped_rate: Floats


def coverage_of(min_rate: Floats, uncapped: Bools, whole: Bools) -> Coverage:
    """min(rate / min_rate, 1), but without the cap where `uncapped`, and 1 where `whole`."""
    whole = whole | (min_rate == 0)  # any link at all meets a minimum of zero
    inverse = np.divide(1, min_rate, out=np.zeros_like(min_rate), where=~whole)
    return Coverage(
        whole=whole.astype(float),
        per_rate=np.where(uncapped, inverse, 0.0),
        per_capped_rate=np.where(uncapped, 0.0, inverse),
    )
