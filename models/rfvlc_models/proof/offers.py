"""Accounts and offers, which let the relaxation know that RF subchannels come whole.

A served user holds exactly one of its *accounts*, chosen by how many RF links it has. Account
`user` is open-ended, and is the only one that most users have. A user whose links are counted
also has a closed account for exactly 0, 1, ... RF links. An *offer* is a link, booked to one of
its user's accounts. Every account has its own multipliers, so 1.3 links must be a mixture of one
link and two, and is worth only as much.

VLC links are not counted. Lamps leave many slots idle, where a link without power costs nothing.
"""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat.problem import FlatProblem
from rfvlc_opt.support.arrays import Bools, Floats, Ints


class Accounts(NamedTuple):
    user: Ints
    links: Ints  # RF links: the exact count if closed, else the least
    closed: Bools


class Offers(NamedTuple):
    """The offers of a slot are consecutive."""

    first: Ints  # [ap, subchannel + 1]
    link: Ints  # [offer]
    account: Ints  # [offer]


def list_offers(flat: FlatProblem, counted: Ints) -> tuple[Accounts, Offers]:
    """`counted` [user] is the number of closed accounts that each user gets."""
    closed_user, closed_links = _repeated(counted)
    accounts = Accounts(
        user=np.concatenate([np.arange(flat.users), closed_user]),
        links=np.concatenate([counted, closed_links]),
        closed=np.arange(flat.users + len(closed_user)) >= flat.users,
    )
    first_closed = flat.users + np.cumsum(counted) - counted
    link, rank = _repeated(counted[flat.radio.user] + 1)
    user = flat.radio.user[link]
    account = np.where(rank == 0, user, first_closed[user] + rank - 1)
    # An RF link needs an account with room for one. In hybrid mode a VLC link rules out RF.
    has_radio = accounts.links[account] > 0
    possible = np.where(
        flat.is_radio[link],
        has_radio | ~accounts.closed[account],
        ~(has_radio & flat.problem.hybrid),
    )
    link, account = link[possible], account[possible]
    return accounts, Offers(np.searchsorted(link, flat.radio.first_link), link, account)


def _repeated(counts: Ints) -> tuple[Ints, Ints]:
    """Each index as often as its count says, and 0, 1, ... within each run."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


class Credit(NamedTuple):
    """[offer]: a link's share of its user's need, min(rate / need, 1), or a bound above that.

    It is `whole + per_rate · rate + per_capped_rate · min(rate, need)`, with one term in use.
    """

    whole: Floats
    per_rate: Floats
    per_capped_rate: Floats


def credit_of(need: Floats, uncapped: Bools, whole: Bools) -> Credit:
    """The share itself, but rate / need where `uncapped` and 1 where `whole`. All are [offer]."""
    whole = whole | (need == 0)  # any link at all meets a need of zero
    inverse = np.divide(1, need, out=np.zeros_like(need), where=~whole)
    return Credit(1.0 * whole, inverse * uncapped, inverse * ~uncapped)
