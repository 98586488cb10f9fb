"""The coefficients that the Pyomo models are written in, and that a model keeps with it."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rfvlc_opt.problem.allocation import Link, ShareLink, StepLink
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import require_at_most

MAX_LINKS = 200_000

Model = Any  # a Pyomo ConcreteModel, whose components are dynamic
Key = TypeVar("Key", bound=Hashable)
AnyLink = TypeVar("AnyLink")
Ap = tuple[str, int]
Slot = tuple[str, int, int]  # tier, AP, subchannel


class Index(NamedTuple):
    """A link, as the index of a variable."""

    tier: str
    ap: int
    user: int
    subchannel: int

    @classmethod
    def of(cls, link: Link) -> "Index":
        return cls(link.tier, link.ap, link.user, link.subchannel)

    @property
    def pair(self) -> tuple[str, int, int]:
        return self.tier, self.ap, self.user

    @property
    def slot(self) -> Slot:
        return self.tier, self.ap, self.subchannel

    @property
    def sender(self) -> Ap:
        return self.tier, self.ap


class Pair(NamedTuple):
    """A link of time sharing, as the index of a variable."""

    tier: str
    ap: int
    user: int

    @property
    def sender(self) -> Ap:
        return self.tier, self.ap

    def with_share(self, share: float) -> ShareLink:
        return ShareLink(*self, share)


class Arrival(NamedTuple):
    """The same in a trace, with one variable for each way to come by the link."""

    tier: str
    ap: int
    user: int
    step: int
    way: str  # "stays", "within" or "between"

    @property
    def sender(self) -> tuple[str, int, int]:
        return self.tier, self.ap, self.step

    def with_share(self, share: float) -> StepLink:
        return StepLink(self.tier, self.ap, self.user, self.step, share)


ShareIndex = Pair | Arrival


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

    @property
    def peak_bps(self) -> float:
        return self.weight_bps * self.peak

    def floor(self, sent_w: Mapping[Slot, float]) -> float:
        """Noise and interference, in units of the noise."""
        return 1 + sum(gain * sent_w.get(slot, 0.0) for slot, gain in self.cross.items())

    def rate_bps(self, power_w: float, sent_w: Mapping[Slot, float]) -> float:
        return self.weight_bps * math.log1p(self.direct * power_w / self.floor(sent_w))


class PowerModel(NamedTuple):
    """The network draws `asleep_w`, and each AP that sends adds its `waking_w` + `slope`·Σ p.

    An allocation with any link draws from `least_w`, which is above 0, to `most_w`.
    """

    asleep_w: float
    waking_w: dict[Ap, float]
    slope: dict[Ap, float]
    least_w: float
    most_w: float


@dataclass(frozen=True)
class Origin:
    """What a model remembers of the problem that it was built from. Its clones share this."""

    problem: Problem
    channel: dict[Index, Channel]  # empty under time sharing
    power: PowerModel
    reach_bps: Floats  # [user]: the most that it can get, and 0 if that is below its minimum
    ceiling: float  # no allocation has a better objective value
    unit: float  # the objective value for each unit of the variable `score`
    built: frozenset[str] = frozenset()  # the names of the components that are not the user's

    def __deepcopy__(self, memo: object) -> "Origin":
        return self


def origin_of(model: Model) -> Origin:
    if not isinstance(origin := getattr(model, "_origin", None), Origin):
        raise InputError("this is not a model from rfvlc_models.build_model")
    return origin


def grouped(links: Iterable[AnyLink], key: Callable[[AnyLink], Key]) -> dict[Key, list[AnyLink]]:
    groups: dict[Key, list[AnyLink]] = defaultdict(list)
    for link in links:
        groups[key(link)].append(link)
    return dict(groups)


def _count_links(problem: Problem, unusable_too: bool) -> int:
    return sum(
        tier.users * tier.subchannels if unusable_too else int(problem.usable(name, ap).sum())
        for name, tier in problem.instance.tiers.items()
        for ap in range(tier.aps)
    )


def _usable_links(problem: Problem) -> list[Index]:
    """The links that are in range, allowed, and able to carry bits."""
    return [
        Index(name, ap, user, subchannel)
        for name, tier in problem.instance.tiers.items()
        for ap in range(tier.aps)
        for user, subchannel in np.argwhere(problem.usable(name, ap)).tolist()
    ]


def _every_link(problem: Problem) -> list[Index]:
    return [
        Index(name, *index)
        for name, tier in problem.instance.tiers.items()
        for index in itertools.product(range(tier.aps), range(tier.users), range(tier.subchannels))
    ]


def channels(problem: Problem, *, all_links: bool = False) -> dict[Index, Channel]:
    """The coefficients of the usable links, or of all. Only these links can interfere."""
    if not OBJECTIVES[problem.objective].monotone:
        all_links = True  # a link that only interferes may then be of use
    require_at_most("links of the Pyomo model", _count_links(problem, all_links), MAX_LINKS)
    links = _every_link(problem) if all_links else _usable_links(problem)
    slots, found = {link.slot for link in links}, {}
    for link in links:
        tier = problem.instance.tiers[link.tier]
        snr_per_watt = tier.snr_per_watt(slice(None), link.user, link.subchannel).tolist()
        found[link] = Channel(
            weight_bps=float(tier.rate_weight(link.ap, link.user, link.subchannel)) / math.log(2),
            direct=tier.sinr_factor * snr_per_watt[link.ap],
            cross={
                slot: gain
                for ap, gain in enumerate(snr_per_watt)
                if gain > 0
                and ap != link.ap
                and (slot := (link.tier, ap, link.subchannel)) in slots
            },
            budget_w=float(tier.max_power_w[link.ap]),
        )
    return found


def usable_among(problem: Problem, channel: dict[Index, Channel]) -> dict[Index, Channel]:
    usable = set(_usable_links(problem))
    return {link: c for link, c in channel.items() if link in usable}


def with_budgets(
    channel: dict[Index, Channel], budget_w: Mapping[Ap, float]
) -> dict[Index, Channel]:
    """The same links under other budgets. An AP that is left with none loses its links."""
    return {
        link: c._replace(
            budget_w=budget_w[link.sender],
            cross={slot: gain for slot, gain in c.cross.items() if budget_w[slot[:2]] > 0},
        )
        for link, c in channel.items()
        if budget_w[link.sender] > 0
    }


def budgets(channel: dict[Index, Channel]) -> dict[Ap, float]:
    return {link.sender: c.budget_w for link, c in channel.items()}


def power_model(instance: Instance, budget_w: Mapping[Ap, float]) -> PowerModel:
    """For the APs in `budget_w`. All others sleep."""
    tiers = instance.tiers
    asleep_w = float(sum(tier.sleep_power_w.sum() for tier in tiers.values()))
    waking_w = {
        (name, ap): float(tiers[name].circuit_power_w[ap] - tiers[name].sleep_power_w[ap])
        for name, ap in budget_w
    }
    slope = {(name, ap): float(tiers[name].amplifier_slope[ap]) for name, ap in budget_w}
    least_w = asleep_w + min(waking_w.values(), default=instance.circuit_power_w)
    most_w = asleep_w + sum(waking_w[ap] + slope[ap] * budget_w[ap] for ap in budget_w)
    return PowerModel(asleep_w, waking_w, slope, least_w, max(most_w, least_w))
