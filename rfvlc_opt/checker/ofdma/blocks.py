"""The candidates of some blocks, less those that no best use of a block needs."""

from typing import NamedTuple

import numpy as np

from rfvlc_opt.checker.hints import ROUNDING
from rfvlc_opt.checker.ofdma.network import Network, Region
from rfvlc_opt.support.arrays import Bools, Floats, Ints


class Candidates(NamedTuple):
    """Copies of links, by rising name. With nats = ln(1 + SINR), the *profit* of one is

    per_nat · nats + per_capped_nat · min(nats, kink) − power_price · p + offset.
    """

    name: Ints  # its link's name · cardinalities + its cardinality
    link: Ints
    gain: Floats
    per_nat: Floats  # only the offset may be below 0
    per_capped_nat: Floats
    kink: Floats
    power_price: Floats
    offset: Floats
    offset_size: Floats  # of the terms in the offset, for the allowance for rounding

    def at(self, which: Ints | Bools) -> "Candidates":
        return Candidates._make(column[which] for column in self)

    def worth(self, nats: Floats) -> Floats:
        """The profit, before the power is paid."""
        return self.per_nat * nats + self.per_capped_nat * np.minimum(nats, self.kink) + self.offset

    def linearised(self, theta: Floats) -> "Candidates":
        """With no less profit: min(nats, kink) ≤ θ · nats + (1 − θ) · kink for θ in [0, 1]."""
        for_kink = (1 - theta) * self.per_capped_nat * self.kink
        per_nat = self.per_nat + theta * self.per_capped_nat
        return self._replace(
            per_nat=per_nat, per_capped_nat=0 * theta, offset=self.offset + for_kink
        )


class Blocks(NamedTuple):
    """Those of one cluster, one on each subchannel."""

    candidates: Candidates
    subchannel: Ints  # [candidate]
    user: Ints  # [candidate]
    place: Ints  # [candidate]: of its AP in the cluster
    cross_gain: Floats  # [candidate, place]
    low: Floats  # [subchannel, place]: the range of the power
    high: Floats
    allowance: Floats  # [subchannel, place]: for rounding
    is_complete: Bools  # [subchannel]: the candidates hold a best use, up to the allowances


def ratio(above: np.ndarray, below: np.ndarray, otherwise: Floats | float) -> Floats:
    """`otherwise` where `below` is not above 0."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)


def water_level(per_nat: Floats, price: Floats, noise_over_gain: Floats) -> Floats:
    """The power at which per_nat · nats − price · p is highest."""
    return ratio(per_nat, price, np.where(per_nat > 0, np.inf, 0.0)) - noise_over_gain


def blocks_of(
    network: Network, region: Region, aps: Ints, offered: Candidates, listed: Ints, any_user: bool
) -> Blocks:
    """With only the `listed` candidates. `any_user`: one user's link may stand in for another's."""
    slots = np.arange(network.slots).reshape(network.aps, -1)[aps].T  # [subchannel, place]
    allowance = _allowance(network, region, aps, offered)
    candidates, high = offered.at(listed), _useful_power(network, region, offered)

    others = offered.at(~np.isin(offered.name, candidates.name))
    own_slot = network.slot[others.link]
    is_idle_as_good = _most_profit(others, high[own_slot]) <= allowance[own_slot]
    others = others.at(~(is_idle_as_good & (region.low[own_slot] == 0)))
    one, rival = _in_one_slot(network.slot[others.link], network.slot[candidates.link])
    first, second = others.at(one), candidates.at(rival)
    stands_in = first.link == second.link
    if any_user:
        stands_in |= _has_no_higher_sinr(network, aps, first, second, high[slots])
    their_slot = network.slot[first.link]
    stands_in &= _lead(first, second, high[their_slot]) <= allowance[their_slot]
    is_complete = np.ones(network.subchannels, bool)
    is_complete[network.subchannel[np.delete(others.link, one[stands_in])]] = False

    place, link = np.zeros(network.aps, np.int64), candidates.link
    place[aps] = np.arange(len(aps))
    return Blocks(
        candidates=candidates,
        subchannel=network.subchannel[link],
        user=network.user[link],
        place=place[network.ap[link]],
        cross_gain=network.cross_gain(link, aps),
        low=region.low[slots],
        high=_useful_power(network, region, candidates)[slots],
        allowance=allowance[slots],
        is_complete=is_complete,
    )


def _allowance(network: Network, region: Region, aps: Ints, c: Candidates) -> Floats:
    """[slot]: for rounding, from the largest terms that the profit of a candidate can have."""
    slot, low = network.slot[c.link], region.low.reshape(network.aps, -1)
    loud = aps[low[aps].any(axis=1)]
    heard = network.cross_gain(c.link, loud) * low[loud].T[network.subchannel[c.link]]
    gain = c.gain / (1 + heard.sum(axis=1))
    # Past its water level, what a link pays outweighs the rounding of what it gains.
    power = np.clip(water_level(c.per_nat, c.power_price, 1 / gain), 0, region.high[slot])
    size = c.per_nat * (np.log1p(gain * power) + ROUNDING) + c.offset_size
    allowance = np.zeros(network.slots)
    np.maximum.at(allowance, slot, ROUNDING * size)
    return allowance


def _useful_power(network: Network, region: Region, c: Candidates) -> Floats:
    """[slot]: past its water level a link loses by more power, and so do all others."""
    useful, slot = region.low.copy(), network.slot[c.link]
    level = water_level(c.per_nat + c.per_capped_nat, c.power_price, 1 / c.gain)
    np.maximum.at(useful, slot, np.minimum(level, region.high[slot]))
    return useful


def _most_profit(c: Candidates, high: Floats) -> Floats:
    """Without interference. It is concave, with a water level on each side of the kink."""
    before = water_level(c.per_nat + c.per_capped_nat, c.power_price, 1 / c.gain)
    after = water_level(c.per_nat, c.power_price, 1 / c.gain)
    power = np.clip(np.clip(np.expm1(c.kink) / c.gain, after, before), 0, high)
    return c.worth(np.log1p(c.gain * power)) - c.power_price * power


def _in_one_slot(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """The places of all pairs of equal entries."""
    order = np.argsort(second)
    start, end = (np.searchsorted(second[order], first, side) for side in ("left", "right"))
    one = np.repeat(np.arange(len(first)), end - start)
    return one, order[np.arange(len(one)) - (np.cumsum(end - start) - end)[one]]


def _has_no_higher_sinr(
    network: Network, aps: Ints, one: Candidates, rival: Candidates, high: Floats
) -> Bools:
    """At any powers: gain · the rival's noise − the rival's gain · noise is linear in them."""
    gain, rivals_gain = one.gain[:, None], rival.gain[:, None] * (1 - ROUNDING)
    heard, rival_heard = network.cross_gain(one.link, aps), network.cross_gain(rival.link, aps)
    per_watt = gain * rival_heard - rivals_gain * heard
    most = (np.maximum(per_watt, 0) * high[network.subchannel[one.link]]).sum(axis=1)
    return (gain - rivals_gain)[:, 0] + most <= 0


def _lead(one: Candidates, rival: Candidates, high: Floats) -> Floats:
    """The most by which `one` has more profit than `rival`, at equal nats and power.

    The rival's worth is concave, so that is at an end of a linear piece of the other's.
    """
    most_nats = np.log1p(one.gain * high)
    ends = 0 * most_nats, np.minimum(one.kink, most_nats), most_nats
    in_worth = np.max([one.worth(nats) - rival.worth(nats) for nats in ends], axis=0)
    return in_worth + np.maximum(rival.power_price - one.power_price, 0) * high
