"""The coefficients that the Pyomo models are written in."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from rfvlc_opt.problem.request import Problem

Key = TypeVar("Key", bound=Hashable)
Ap = tuple[str, int]
Slot = tuple[str, int, int]  # tier, AP, subchannel


class Index(NamedTuple):
    """A link, as the index of a variable."""

    tier: str
    ap: int
    user: int
    subchannel: int

    @property
    def slot(self) -> Slot:
        return self.tier, self.ap, self.subchannel


class Channel(NamedTuple):
    """A link's rate is weight_bps · ln(1 + direct·p / (1 + Σ cross·p')), with p in watts."""

    weight_bps: float
    direct: float
    cross: dict[Slot, float]
    budget_w: float

    @property
    def peak(self) -> float:
        """The logarithm at full power, free of interference."""
        return math.log1p(self.direct * self.budget_w)


def grouped(links: Iterable[Index], key: Callable[[Index], Key]) -> dict[Key, list[Index]]:
    groups: dict[Key, list[Index]] = defaultdict(list)
    for link in links:
        groups[key(link)].append(link)
    return dict(groups)


def count_links(problem: Problem, unusable_too: bool) -> int:
    return sum(
        tier.users * tier.subchannels if unusable_too else int(problem.usable(name, ap).sum())
        for name, tier in problem.instance.tiers.items()
        for ap in range(tier.aps)
    )


def usable_links(problem: Problem) -> list[Index]:
    """The links that are in range, allowed, and able to carry bits."""
    return [
        Index(name, ap, user, subchannel)
        for name, tier in problem.instance.tiers.items()
        for ap in range(tier.aps)
        for user, subchannel in np.argwhere(problem.usable(name, ap)).tolist()
    ]


def every_link(problem: Problem) -> list[Index]:
    return [
        Index(name, *index)
        for name, tier in problem.instance.tiers.items()
        for index in itertools.product(range(tier.aps), range(tier.users), range(tier.subchannels))
    ]


def channels(problem: Problem, links: list[Index]) -> dict[Index, Channel]:
    """The coefficients of `links`, of which only these can interfere."""
    slots, found = {link.slot for link in links}, {}
    for link in links:
        tier = problem.instance.tiers[link.tier]
        heard = tier.snr_per_watt(slice(None), link.user, link.subchannel).tolist()
        found[link] = Channel(
            weight_bps=float(tier.rate_weight(*link[1:])) / math.log(2),
            direct=tier.sinr_factor * heard[link.ap],
            cross={
                slot: gain
                for ap, gain in enumerate(heard)
                if gain > 0
                and ap != link.ap
                and (slot := (link.tier, ap, link.subchannel)) in slots
            },
            budget_w=float(tier.max_power_w[link.ap]),
        )
    return found


def loudest_interference(channel: dict[Index, Channel]) -> float:
    """The most interference, over the noise, that one AP at full power causes on one link."""
    budget = {link.slot: c.budget_w for link, c in channel.items()}
    heard = (gain * budget[slot] for c in channel.values() for slot, gain in c.cross.items())
    return max(heard, default=0.0)


def efficiency_ceiling(problem: Problem, channel: dict[Index, Channel]) -> float:
    """A bound in bit/J: each slot takes its best link, with no interference and a whole budget."""
    live = [link for link in channel if channel[link].peak * channel[link].weight_bps > 0]
    if not live:
        return 0.0
    numbers = {slot: n for n, slot in enumerate(grouped(live, lambda link: link.slot))}
    slot = np.array([numbers[link.slot] for link in live])
    weight, direct, budget = np.array(
        [(channel[k].weight_bps, channel[k].direct, channel[k].budget_w) for k in live]
    ).T
    circuit_w = problem.instance.circuit_power_w

    def surplus(efficiency: float) -> float:
        power = np.clip(weight / efficiency - 1 / direct, 0, budget)
        best = np.zeros(len(numbers))
        np.maximum.at(best, slot, weight * np.log1p(direct * power) - efficiency * power)
        return float(best.sum()) - efficiency * circuit_w

    low, high = 0.0, float((weight * np.log1p(direct * budget)).sum()) / circuit_w
    while high - low > 1e-6 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if surplus(middle) > 0 else (low, middle)
    return high * (1 + 1e-6)
