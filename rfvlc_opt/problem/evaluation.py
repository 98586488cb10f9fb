"""The one evaluator: rates, power, the objective, outage and every constraint."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rfvlc_opt.problem.access import OFDMA, TDMA, TDMA_EQUAL, default_access, objectives_under
from rfvlc_opt.problem.allocation import (
    Allocation,
    require_links_exist,
    require_links_suit,
    require_steps,
    step_of,
    without_idle_links,
)
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES, SATISFACTION
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.steps import Handovers, handovers_in, problem_of_step
from rfvlc_opt.problem.tier_figures import (
    TOLERANCE,
    TierFigures,
    Violation,
    on_subchannels,
    with_time_shares,
)
from rfvlc_opt.support.arrays import Bools, Floats, frozen, sum_by
from rfvlc_opt.support.errors import require_type

BOUND_SLACK = 1e-5  # TOLERANCE lets a feasible value pass a correct bound by about this much


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """The figures of one allocation. Those of links follow the order of its links with power.

    Where there are demands, a user's rate and the sum rate count only up to them; a link's rate
    counts in full. A figure for which the instance lacks the powers or demands is NaN.

    For a trace, rates and Jain's index are means over `by_step`, which has the figures of each
    step. A user counts as served if it is served in every step.
    """

    energy_efficiency_bpj: float
    sum_rate_bps: float
    total_power_w: float
    user_rate_bps: Floats
    link_rate_bps: dict[str, Floats]
    served: Bools
    violations: tuple[Violation, ...]
    objective_value: float = math.nan
    link_sinr_db: dict[str, Floats] = field(default_factory=dict)
    satisfaction: float = math.nan
    jain_index: float = math.nan  # of the users' satisfactions, or without demands of their rates
    by_step: tuple["Evaluation", ...] = field(default=(), repr=False)
    handovers: Handovers | None = None  # of a trace

    @property
    def sinr_db_of_all_links(self) -> list[float]:
        """In the order in which an allocation gives its links. Time shares have none."""
        return [value for values in self.link_sinr_db.values() for value in values.tolist()]

    @property
    def step_rate_bps(self) -> Floats:
        """[step, user]. A single drop is one step."""
        return np.array([step.user_rate_bps for step in self.by_step or [self]])

    @property
    def mean_outage(self) -> float:
        """The number of users in outage, as a mean over the steps."""
        return float(np.mean([len(step.outage_users) for step in self.by_step or [self]]))

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def outage_users(self) -> list[int]:
        return np.flatnonzero(~self.served).tolist()


def evaluate(problem: Problem | Instance, allocation: Allocation) -> Evaluation:
    """Score `allocation`. A link without power counts as absent, but one with a share of 0 counts.

    The links imply x, s and a, so C5 and C10-C12 always hold. A user is served if its rate is
    above zero and reaches its minimum; all others are in outage.
    """
    require_type("problem", problem, Problem | Instance, "an Instance or a Problem")
    require_type("allocation", allocation, Allocation)
    if isinstance(problem, Instance):
        problem = _loosest_problem(problem, allocation)
    require_links_suit(problem.access, allocation)
    require_links_exist(problem.instance, allocation)
    require_steps(problem.instance, allocation)
    score = _evaluate_trace if problem.instance.is_trace else _evaluate_drop
    return score(problem, without_idle_links(allocation))


def _evaluate_trace(problem: Problem, allocation: Allocation) -> Evaluation:
    """Each step is a drop, whose capacities depend on the links of the step before."""
    trace, linked = problem.instance, allocation.to_shares(problem.instance)[1]
    steps = [
        _evaluate_drop(problem_of_step(problem, step, linked[step - 1] if step else None), links)
        for step, links in enumerate(allocation.by_step(trace.steps))
    ]
    rate_bps, power_w = np.array([one.user_rate_bps for one in steps]), steps[0].total_power_w
    link_rate_bps = {}
    for name in trace.tiers:
        link_rate_bps[name] = np.concatenate([one.link_rate_bps[name] for one in steps])
        if len(link_rate_bps[name]):  # back into the order of the allocation
            order = np.argsort(step_of(allocation.shares_in_tier(name)), kind="stable")
            link_rate_bps[name][order] = link_rate_bps[name].copy()
    indices = [one.jain_index for one in steps if not math.isnan(one.jain_index)]
    figures = trace, rate_bps, power_w
    return Evaluation(
        energy_efficiency_bpj=OBJECTIVES[EFFICIENCY].value_in(*figures),
        objective_value=OBJECTIVES[problem.objective].value_in(*figures),
        satisfaction=OBJECTIVES[SATISFACTION].value_in(*figures),
        jain_index=float(np.mean(indices)) if indices else math.nan,
        sum_rate_bps=float(rate_bps.mean(axis=0).sum()),
        total_power_w=power_w,
        user_rate_bps=frozen(rate_bps.mean(axis=0)),
        link_rate_bps={name: frozen(rates) for name, rates in link_rate_bps.items()},
        link_sinr_db=steps[0].link_sinr_db,
        served=frozen(np.logical_and.reduce([one.served for one in steps])),
        violations=tuple(
            Violation(constraint, f"in step {step}, {message}")
            for step, one in enumerate(steps)
            for constraint, message in one.violations
        ),
        by_step=tuple(steps),
        handovers=handovers_in(trace, linked),
    )


def _evaluate_drop(problem: Problem, allocation: Allocation) -> Evaluation:
    instance = problem.instance
    tiers = _tier_figures(problem, allocation)
    user_rate = np.zeros(instance.users)
    linked = np.zeros(instance.users, bool)
    for tier in tiers.values():
        user_rate += sum_by(tier.user, tier.rate_bps, instance.users)
        linked[tier.user] = True
    power = sum(tier.power_w for tier in tiers.values())
    enough = user_rate >= instance.min_rate_bps * (1 - TOLERANCE)
    served = enough & (user_rate > 0)
    violations = [violation for tier in tiers.values() for violation in tier.violations]
    violations += _association_violations(problem, tiers)
    for user in np.flatnonzero(linked & ~enough):
        rates = f"{user_rate[user]:.6g} bit/s, below {instance.min_rate_bps[user]:.6g}"
        violations.append(Violation("C8", f"user {user} gets {rates}"))
    counted, verb = (linked, "have a link") if problem.shares_time else (served, "are served")
    if counted.sum() < problem.users_to_serve:
        count = f"{counted.sum()} users {verb}, not {problem.users_to_serve}"
        violations.append(Violation("min_served", count))
    if problem.fix is not None:
        listed = {link[:-1] for link in problem.fix}  # without the power or share
        unlisted = [link for link in allocation if link[:-1] not in listed]
        violations += [Violation("fix", f"{link} is not a listed link") for link in unlisted]
    demand = instance.demand_bps
    if demand is not None:
        user_rate = np.minimum(user_rate, demand)
    figures = instance, user_rate, power
    return Evaluation(
        energy_efficiency_bpj=OBJECTIVES[EFFICIENCY].value_in(*figures),
        objective_value=OBJECTIVES[problem.objective].value_in(*figures),
        satisfaction=OBJECTIVES[SATISFACTION].value_in(*figures),
        jain_index=_jain_index(user_rate if demand is None else user_rate / demand),
        sum_rate_bps=float(user_rate.sum()),
        total_power_w=power,
        user_rate_bps=frozen(user_rate),
        link_rate_bps={name: frozen(tier.rate_bps) for name, tier in tiers.items()},
        link_sinr_db={name: frozen(tier.sinr_db) for name, tier in tiers.items()},
        served=frozen(served),
        violations=tuple(violations),
    )


def carried_by_tier(allocation: Allocation, scored: Evaluation) -> dict[str, float]:
    """The throughput of each tier under time sharing, as a mean over the steps.

    A user's links share what it carries in proportion to their rates.
    """
    carried_bps, offered_bps = scored.step_rate_bps, {}
    for name, rate_bps in scored.link_rate_bps.items():
        links = allocation.shares_in_tier(name)
        place = step_of(links) * carried_bps.shape[1] + links.user
        offered_bps[name] = sum_by(place, rate_bps, carried_bps.size)
    total = sum(offered_bps.values())
    part = carried_bps.ravel() / np.where(total > 0, total, 1) / len(carried_bps)
    return {name: float(own @ part) for name, own in offered_bps.items()}


def _jain_index(values: Floats) -> float:
    total = values.sum()
    return float(1 / (len(values) * np.square(values / total).sum())) if total > 0 else math.nan


def _loosest_problem(instance: Instance, allocation: Allocation) -> Problem:
    """Its access follows the links, and its objective is the first that applies."""
    access = TDMA if allocation.has_shares else OFDMA if allocation else default_access(instance)
    return Problem(instance, access=access, objective=objectives_under(access, instance)[0])


def _tier_figures(problem: Problem, allocation: Allocation) -> dict[str, TierFigures]:
    tiers = problem.instance.tiers.items()
    if not problem.shares_time:
        return {name: on_subchannels(tier, allocation.in_tier(name)) for name, tier in tiers}
    equal = problem.access == TDMA_EQUAL
    return {name: with_time_shares(t, allocation.shares_in_tier(name), equal) for name, t in tiers}


def _association_violations(problem: Problem, tiers: dict[str, TierFigures]) -> Iterator[Violation]:
    users = problem.instance.users
    rf_aps, vlc_aps = np.zeros(users, np.int64), np.zeros(users, np.int64)
    for name, links in tiers.items():
        count = vlc_aps if problem.instance.tiers[name].is_vlc else rf_aps
        count += np.bincount(np.unique(links.ap * users + links.user) % users, minlength=users)
    for constraint, broken, cause in (
        ("C6", rf_aps > 1, "more than one RF AP"),
        ("C7", vlc_aps > 1, "more than one VLC AP"),
        ("hybrid", problem.hybrid & (rf_aps + vlc_aps > 1), "more than one AP"),
    ):
        for user in np.flatnonzero(broken):
            yield Violation(constraint, f"user {user} is served by {cause}")
