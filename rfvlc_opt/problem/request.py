"""What a strategy is asked, and what it answers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.problem.access import (
    OFDMA,
    TIME_SHARING,
    default_access,
    find_access,
    require_applies,
)
from rfvlc_opt.problem.allocation import Allocation, require_links_exist, require_links_suit
from rfvlc_opt.problem.flags import DEFAULT_GAP, HONOURABLE, parse_flag
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import EFFICIENCY, find_objective
from rfvlc_opt.support import clock
from rfvlc_opt.support.arrays import Bools, Floats, Ints, frozen
from rfvlc_opt.support.errors import InputError, require_switch, require_type

NO_TIME_S = 1e-9  # stands for none left, since a time limit must be above 0
ProofWriter = Callable[[], dict[str, Any]]  # gives the proof of a certificate


class Past(NamedTuple):
    """What a step of a trace knows beyond its own instance. `Problem` describes the fields."""

    step: int
    previous: Bools
    raw_capacity_bps: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Problem (13), or time sharing, on one instance, with the constraints and limits of a request.

    `hybrid`: at most one AP of any kind for a user. `min_served`: Σ a_j ≥ n. `fix`: only these
    links may be used. `gap`: the relative distance from a bound at which a search may stop.
    `seed`: for strategies that draw random numbers. `objective`: the name of what is optimised.
    `access`: "ofdma", "tdma" or "tdma-equal"; left out, it becomes the instance's default.
    `memory`: a strategy's own notes, which last from one step of a trace to the next.
    """

    instance: Instance
    hybrid: bool = field(default=False, kw_only=True)
    min_served: int = field(default=0, kw_only=True)
    fix: Allocation | None = field(default=None, kw_only=True)
    gap: float = field(default=DEFAULT_GAP, kw_only=True)
    time_limit_s: float | None = field(default=None, kw_only=True)
    seed: int = field(default=0, kw_only=True)
    objective: str = field(default=EFFICIENCY, kw_only=True)
    access: str = field(default=None, kw_only=True)  # type: ignore[assignment]
    memory: dict[Any, Any] = field(default_factory=dict, kw_only=True, repr=False)
    wants_certificate: bool = field(default=False, kw_only=True, repr=False)  # internal
    _past: Past | None = field(default=None, kw_only=True, repr=False)
    _started: float = field(default_factory=clock.now, init=False, repr=False)

    def __post_init__(self) -> None:
        require_type("instance", self.instance, Instance)
        require_switch("hybrid", self.hybrid)
        require_type("fix", self.fix, Allocation | None, "an Allocation")
        require_type("gap", self.gap, Real, "a number")
        require_type("time_limit_s", self.time_limit_s, Real | None, "a number of seconds")
        object.__setattr__(self, "hybrid", bool(self.hybrid))
        find_objective(self.objective)
        access = default_access(self.instance) if self.access is None else self.access
        object.__setattr__(self, "access", find_access(access))
        require_applies(self.instance, self.access, self.objective)
        if not isinstance(self.min_served, Integral) or self.min_served < 0:
            raise InputError(f"min_served: {self.min_served!r} is not a count of users or 'all'")
        parse_flag("gap", self.gap)
        if self.time_limit_s is not None and not self.time_limit_s > 0:
            raise InputError(f"time limit: {self.time_limit_s} must be above 0 seconds")
        if self.fix is not None:
            require_links_suit(self.access, self.fix)
            require_links_exist(self.instance, self.fix)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"access": OFDMA, "memory": {}, **state})  # for earlier releases

    @property
    def step(self) -> int:
        """Which step of a trace this is. A single drop is step 0."""
        return self._past.step if self._past else 0

    @property
    def previous(self) -> Bools:
        """[ap, user]: the links of the step before. Step 0 has none."""
        if self._past:
            return self._past.previous
        return frozen(np.zeros((len(self.instance.aps), self.instance.users), bool))

    @property
    def raw_capacity_bps(self) -> Floats:
        """`instance.capacity_bps` without the handover factors."""
        return self._past.raw_capacity_bps if self._past else self.instance.capacity_bps

    @property
    def shares_time(self) -> bool:
        return self.access in TIME_SHARING

    @cached_property
    def may_link(self) -> Bools:
        """[ap, user] of all APs, under time sharing: in range, and allowed by `fix`.

        Such a link may have no capacity. It still counts for `min_served`. For a whole trace it is
        [step, ap, user].
        """
        in_range = np.vstack([tier.in_range for tier in self.instance.tiers.values()])
        allowed = np.tile(in_range, (*self.instance.step_axis, 1, 1))
        if self.fix is not None:
            allowed &= self.fix.to_shares(self.instance)[1]
        return frozen(allowed)

    @cached_property
    def fix_by_step(self) -> list[Allocation | None]:
        steps = self.instance.steps
        return [None] * steps if self.fix is None else [*self.fix.by_step(steps)]

    @property
    def users_to_serve(self) -> int:
        """`min_served`; without it all users, for an objective whose optimum would be idle."""
        if not self.min_served and not find_objective(self.objective).uses_rates:
            return self.instance.users
        return self.min_served

    def seconds_left(self) -> float:
        """What remains of the time limit: infinite without one, never negative."""
        if self.time_limit_s is None:
            return math.inf
        return max(0.0, self.time_limit_s - (clock.now() - self._started))

    def usable(self, tier: str, ap: int) -> Bools:
        """[user, subchannel]: links of this AP that are in range, allowed, and can carry bits."""
        if self.shares_time:
            raise InputError("usable: time sharing has no subchannels; see problem.may_link")
        data = self.instance.tiers[tier]
        usable = np.zeros((data.users, data.subchannels), bool)
        users = np.flatnonzero(data.in_range[ap] & data.reaches[ap] & (data.max_power_w[ap] > 0))
        usable[users] = (data.snr_per_watt(ap, users) > 0) & (data.rate_weight(ap, users) > 0)
        if self.fix is not None:
            links = self.fix.in_tier(tier)
            listed = np.zeros_like(usable)
            listed[links.user[links.ap == ap], links.subchannel[links.ap == ap]] = True
            usable &= listed
        return usable

    def can_serve(self, tier: str) -> Bools:
        """[ap, user]: the AP has a usable link to the user."""
        return self._can_serve[tier]

    @cached_property
    def _can_serve(self) -> dict[str, Bools]:
        if self.shares_time:
            instance = self.instance
            carries = self.may_link & (instance.airtime[:, None] * instance.capacity_bps > 0)
            tier_of_ap = np.array([name for name, _ in instance.aps])
            return {name: frozen(carries[..., tier_of_ap == name, :]) for name in instance.tiers}
        return {
            name: frozen(np.array([self.usable(name, ap).any(axis=1) for ap in range(tier.aps)]))
            for name, tier in self.instance.tiers.items()
        }


def flags_to_honour(problem: Problem) -> set[str]:
    """Those that `problem` does not leave at their defaults, by their names in `@honours`."""
    defaults = {one.name: one.default for one in fields(Problem)}
    return {
        name
        for name, flag in HONOURABLE.items()
        if getattr(problem, flag.name) != defaults[flag.name]
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """What a pipeline has decided so far. Every mapping is by tier name.

    `mean_power_w` [ap]: P̄, the power on a subchannel; equal power in round 1, then each AP's
    mean in the round before. `assignment` [ap, user]: x, empty until the first stage has run.
    `subchannels` [ap, subchannel]: the user or -1, empty until the second stage has run.
    `previous`: the allocation of the round before.
    """

    mean_power_w: Mapping[str, Floats]
    assignment: Mapping[str, Bools] = field(default_factory=dict)
    subchannels: Mapping[str, Ints] = field(default_factory=dict)
    previous: Allocation | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """An allocation, or None if none was found, with whatever else a strategy knows.

    `objective_bound` (on the problem's objective), `upper_bound_bpj` (on the efficiency, whatever
    the objective) and `proved_infeasible` claim a proof for the problem as posed. `details` holds
    anything that JSON can store, and is copied into the result.
    """

    allocation: Allocation | None
    upper_bound_bpj: float | None = field(default=None, kw_only=True)
    objective_bound: float | None = field(default=None, kw_only=True)
    proved_infeasible: bool = field(default=False, kw_only=True)
    message: str = field(default="", kw_only=True)
    details: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    proof: ProofWriter | None = field(default=None, kw_only=True, repr=False)  # internal
