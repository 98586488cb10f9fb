"""The one evaluator: rates, power, the objective, outage and the constraints of problem (13)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.allocation import (
    Allocation,
    TierLinks,
    require_links_exist,
    without_idle_links,
)
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Bools, Floats, frozen
from rfvlc_opt.support.errors import require_type

TOLERANCE = 1e-6  # relative, on budgets and minimum rates
BOUND_SLACK = 1e-5  # that tolerance lets a feasible value pass a correct bound by about this much


class Violation(NamedTuple):
    """A broken constraint: C1-C4, C6-C9, `hybrid`, `min_served` or `fix`."""

    constraint: str
    message: str

    def __str__(self) -> str:
        return f"{self.constraint}: {self.message}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """The figures of one allocation. Those of links follow the order of its links with power."""

    energy_efficiency_bpj: float
    sum_rate_bps: float
    total_power_w: float
    user_rate_bps: Floats
    link_rate_bps: dict[str, Floats]
    served: Bools
    violations: tuple[Violation, ...]
    objective_value: float = math.nan
    link_sinr_db: dict[str, Floats] = field(default_factory=dict)

    @property
    def sinr_db_of_all_links(self) -> list[float]:
        """In the order in which an allocation gives its links."""
        return [value for values in self.link_sinr_db.values() for value in values.tolist()]

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def outage_users(self) -> list[int]:
        return np.flatnonzero(~self.served).tolist()


def evaluate(problem: Problem | Instance, allocation: Allocation) -> Evaluation:
    """Score `allocation`. A link without power counts as absent.

    The links imply x, s and a, so C5 and C10-C12 always hold. A user is served if its rate is
    above zero and reaches its minimum; all others are in outage.
    """
    require_type("problem", problem, Problem | Instance, "an Instance or a Problem")
    require_type("allocation", allocation, Allocation)
    if isinstance(problem, Instance):
        problem = Problem(problem)
    instance = problem.instance
    require_links_exist(instance, allocation)
    allocation = without_idle_links(allocation)
    user_rate = np.zeros(instance.users)
    linked = np.zeros(instance.users, bool)
    power = 0.0
    link_rate: dict[str, Floats] = {}
    link_sinr_db: dict[str, Floats] = {}
    violations: list[Violation] = []
    for name, tier in instance.tiers.items():
        links = allocation.in_tier(name)
        sinr = _sinrs(tier, links)
        link_rate[name] = frozen(_rates(tier, links, sinr))
        with np.errstate(divide="ignore"):
            link_sinr_db[name] = frozen(10 * np.log10(sinr))
        user_rate += np.bincount(links.user, link_rate[name], instance.users)
        linked[links.user] = True
        sent = np.bincount(links.ap, np.maximum(links.power_w, 0), tier.aps).astype(float)
        power += float(tier.power_drawn_w(sent).sum())
        violations += _tier_violations(tier, links)
    enough = user_rate >= instance.min_rate_bps * (1 - TOLERANCE)
    served = enough & (user_rate > 0)
    violations += _association_violations(problem, allocation)
    for user in np.flatnonzero(linked & ~enough):
        rates = f"{user_rate[user]:.6g} bit/s, below {instance.min_rate_bps[user]:.6g}"
        violations.append(Violation("C8", f"user {user} gets {rates}"))
    if served.sum() < problem.users_to_serve:
        count = f"{served.sum()} users are served, not {problem.users_to_serve}"
        violations.append(Violation("min_served", count))
    if problem.fix is not None:
        listed = {link._replace(power_w=0.0) for link in problem.fix}
        unlisted = [link for link in allocation if link._replace(power_w=0.0) not in listed]
        violations += [Violation("fix", f"{link} is not a listed link") for link in unlisted]
    figures = user_rate, instance.user_weight, power
    return Evaluation(
        energy_efficiency_bpj=OBJECTIVES[EFFICIENCY].value(*figures),
        objective_value=OBJECTIVES[problem.objective].value(*figures),
        sum_rate_bps=float(user_rate.sum()),
        total_power_w=power,
        user_rate_bps=frozen(user_rate),
        link_rate_bps=link_rate,
        link_sinr_db=link_sinr_db,
        served=frozen(served),
        violations=tuple(violations),
    )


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


def _tier_violations(tier: Tier, links: TierLinks) -> Iterator[Violation]:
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


def _association_violations(problem: Problem, allocation: Allocation) -> Iterator[Violation]:
    users = problem.instance.users
    rf_aps, vlc_aps = np.zeros(users, np.int64), np.zeros(users, np.int64)
    for name, tier in problem.instance.tiers.items():
        links = allocation.in_tier(name)
        count = vlc_aps if tier.is_vlc else rf_aps
        count += np.bincount(np.unique(links.ap * users + links.user) % users, minlength=users)
    for constraint, broken, cause in (
        ("C6", rf_aps > 1, "more than one RF AP"),
        ("C7", vlc_aps > 1, "more than one VLC AP"),
        ("hybrid", problem.hybrid & (rf_aps + vlc_aps > 1), "more than one AP"),
    ):
        for user in np.flatnonzero(broken):
            yield Violation(constraint, f"user {user} is served by {cause}")
