"""What the links of one tier carry, draw and break: on subchannels, or with shares of time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.allocation import TierLinks, TierShares, TierSteps
from rfvlc_opt.problem.instance import Tier
from rfvlc_opt.support.arrays import Floats, Ints, sum_by

TOLERANCE = 1e-6  # relative, on budgets, airtime and minimum rates


class Violation(NamedTuple):
    """A broken constraint: C1-C4, C6-C9, `airtime`, `equal`, `hybrid`, `min_served` or `fix`."""

    constraint: str
    message: str

    def __str__(self) -> str:
        return f"{self.constraint}: {self.message}"


class TierFigures(NamedTuple):
    """The arrays are [link]. Time shares have no SINRs."""

    ap: Ints
    user: Ints
    rate_bps: Floats
    sinr_db: Floats
    power_w: float  # drawn by all its APs
    violations: list[Violation]


def on_subchannels(tier: Tier, links: TierLinks) -> TierFigures:
    sinr = _sinrs(tier, links)
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(sinr)
    power_w = tier.power_drawn_w(sum_by(links.ap, np.maximum(links.power_w, 0), tier.aps)).sum()
    rate_bps, violations = _rates(tier, links, sinr), list(_subchannel_violations(tier, links))
    return TierFigures(links.ap, links.user, rate_bps, sinr_db, float(power_w), violations)


def _rates(tier: Tier, links: TierLinks, sinr: Floats) -> Floats:
    """Of each link in bit/s, equations (6)-(8)."""
    weight = tier.rate_weight(links.ap, links.user, links.subchannel)
    return weight * np.log1p(tier.sinr_factor * sinr) / math.log(2)


def _sinrs(tier: Tier, links: TierLinks) -> Floats:
    """S / (N·B + I) of each link, linear, without VLC's factor e/(2π)."""
    power = np.maximum(links.power_w, 0)
    sent = np.zeros((tier.aps, tier.subchannels))
    np.add.at(sent, (links.ap, links.subchannel), power)
    interferes = tier.reaches[:, links.user]
    interferes[links.ap, np.arange(len(power))] = False
    other, link = np.nonzero(interferes)
    user, subchannel = links.user[link], links.subchannel[link]
    received = sent[other, subchannel] * tier.snr_per_watt(other, user, subchannel)
    interference = np.bincount(link, received, len(power))
    return power * tier.snr_per_watt(links.ap, links.user, links.subchannel) / (1 + interference)


def _subchannel_violations(tier: Tier, links: TierLinks) -> Iterator[Violation]:
    limit = tier.max_power_w * (1 + TOLERANCE)
    for constraint, broken, cause in (
        ("C1", ~tier.in_range[links.ap, links.user], "is out of range"),
        ("C2", links.power_w > limit[links.ap], "gets more than the AP's whole budget"),
        ("C9", links.power_w < 0, "gets a negative power"),
    ):
        for i in np.flatnonzero(broken):
            place = f"{tier.name} AP {links.ap[i]}, subchannel {links.subchannel[i]}"
            yield Violation(constraint, f"user {links.user[i]} {cause} ({place})")
    spent = np.bincount(links.ap, links.power_w, tier.aps)
    for ap in np.flatnonzero(spent > limit):
        watts = f"{spent[ap]:.7g} W of {tier.max_power_w[ap]:.7g} W"
        yield Violation("C3", f"{tier.name} AP {ap} spends {watts}")
    given = np.bincount(links.ap * tier.subchannels + links.subchannel)
    for slot in np.flatnonzero(given > 1):
        ap, subchannel = divmod(slot, tier.subchannels)
        yield Violation("C4", f"{tier.name} AP {ap} gives subchannel {subchannel} more than once")


def with_time_shares(tier: Tier, links: TierShares | TierSteps, equal: bool) -> TierFigures:
    rate_bps = np.maximum(links.share, 0) * tier.capacity_bps[links.ap, links.user]
    power_w, violations = power_of_time_sharing_w(tier), list(_share_violations(tier, links, equal))
    return TierFigures(links.ap, links.user, rate_bps, np.zeros(0), power_w, violations)


def power_of_time_sharing_w(tier: Tier) -> float:
    """Every AP sends its whole budget all the time, unless it has no gain at all."""
    if not tier.has_powers:
        return math.nan
    sends = tier.sends_on.any(axis=1) if tier.has_gains else True
    return float(tier.power_drawn_w(tier.max_power_w * sends).sum())


def _share_violations(
    tier: Tier, links: TierShares | TierSteps, equal: bool
) -> Iterator[Violation]:
    pair = links.ap * tier.users + links.user
    is_repeat = np.ones(len(pair), bool)
    is_repeat[np.unique(pair, return_index=True)[1]] = False
    equal_share = tier.airtime[links.ap] / np.bincount(links.ap)[links.ap]
    is_unequal = np.abs(links.share - equal_share) > TOLERANCE * equal_share
    for constraint, broken, cause in (
        ("C1", ~tier.in_range[links.ap, links.user], "is out of range"),
        ("C7" if tier.is_vlc else "C6", is_repeat, "has more than one link to one AP"),
        ("C9", links.share < 0, "gets a negative share"),
        ("equal", equal & is_unequal, "does not get an equal share of the airtime"),
    ):
        for i in np.flatnonzero(broken):
            place = f"{tier.name} AP {links.ap[i]}"
            yield Violation(constraint, f"user {links.user[i]} {cause} ({place})")
    given = sum_by(links.ap, links.share, tier.aps)
    for ap in np.flatnonzero(given > tier.airtime * (1 + TOLERANCE)):
        shares = f"{given[ap]:.7g} of its time, and has {tier.airtime[ap]:.7g}"
        yield Violation("airtime", f"{tier.name} AP {ap} gives out {shares}")
