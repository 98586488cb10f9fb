"""The Lagrangian relaxation: a bound on a region, for any multipliers.

In the rows below, s says that a link is used, with the power p and the rate r. The variables x,
y and z say that a pair is in use, that an AP is awake and that a user takes a cardinality. The
pairs of a served user cover its minimum rate in the shares m, which add up to 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rfvlc_models.flat import FlatProblem
from rfvlc_models.proof.blocks import Blocks
from rfvlc_models.proof.cardinalities import coverage_of, disaggregate
from rfvlc_models.proof.objectives import OBJECTIVE_BOUNDS, FeasibilityBound
from rfvlc_models.proof.region import Region
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by

# Allowance for floating-point error, relative to the terms summed. Each has an error of a few
# times 1e-16, and this leaves room for a million of them.
ROUNDING = 1e-10
_LARGEST_HINT = 1e60  # so that no product of hints overflows. A certificate has the same limit


class Relaxation:
    """A problem and the choices that shape its relaxation. Any choices give valid bounds.

    `counted` [user] gives the cardinalities, and `uncapped` and `whole` [link] the form of the
    coverage. A `floor` and a `ceiling` are for max-min alone. An allocation whose value passes the
    floor gives that rate to every user, so the minimum rates may be raised to it if no bound is
    taken below it. `MaxMinBound` explains the ceiling.
    """

    def __init__(
        self,
        flat: FlatProblem,
        clusters: list[list[int]],
        counted: Ints,
        *,
        uncapped: Bools,
        whole: Bools,
        floor: float = 0.0,
        ceiling: float = 0.0,
    ) -> None:
        if (floor or ceiling) and not flat.objective.is_least_rate:
            raise ValueError("only max-min has a floor or a ceiling")
        if not (0 <= floor <= _LARGEST_HINT and 0 <= ceiling <= _LARGEST_HINT):
            raise ValueError(f"a floor or a ceiling must be from 0 to {_LARGEST_HINT:g}")
        self.flat, self.floor = flat, floor
        self.counted, self.uncapped, self.whole = counted, uncapped, whole
        self.min_rate = np.maximum(flat.min_rate, floor)
        self.blocks = Blocks(flat, clusters)
        self.cardinalities, self.copies = disaggregate(flat, counted)
        link = self.copies.link
        self.copy_min_rate = self.min_rate[flat.network.user[link]]
        self.coverage = coverage_of(self.copy_min_rate, uncapped[link], whole[link])
        objective_bound = OBJECTIVE_BOUNDS[flat.objective.name]
        self.objective_bound = objective_bound(flat, self.cardinalities, self.min_rate, ceiling)
        self.feasibility_bound = FeasibilityBound(flat, self.cardinalities, self.min_rate, ceiling)
        self.least_value = self.objective_bound.least_value() * (1 - ROUNDING)

    def settled(self, bound: float) -> float:
        """`bound`, or what holds in its place if it shows the region to have nothing wanted."""
        if bound < self.least_value:
            bound = -math.inf
        return max(bound, self.floor) if self.floor else bound

    def open_cardinalities(self, region: Region) -> Bools:
        """[cardinality]: a user may take it within `region`."""
        user, links = self.cardinalities.user, self.cardinalities.links
        allowed = self.copies.cardinality[region.allowed[self.copies.link]]
        has_a_link = np.bincount(allowed, minlength=len(user)) > 0
        enough = ~self.cardinalities.exact | (links >= region.fewest_links[user])
        return has_a_link & enough & (links <= region.most_links[user])


class Multipliers(NamedTuple):
    """One for each relaxed row. Negative ones count as 0, unless the row is an equation."""

    power: float  # η, the price of a watt drawn
    rate: Floats  # [cardinality]: ω, the price of a user's rate, for the fair objectives
    min_rate: Floats  # [cardinality]: Σ coverage ≥ z
    link_count: Floats  # [cardinality]: Σ s ≥ links · z over RF links; an equation if it is exact
    served: float  # Σ z ≥ min_served
    budget: Floats  # [ap]: Σ p / budget ≤ y
    slot: Floats  # [slot]: Σ s ≤ y
    link: Floats  # [link]: s ≤ x
    pair_budget: Floats  # [pair]: Σ p / budget ≤ x
    pair_rate: Floats  # [pair]: Σ coverage ≥ m
    wake: Floats  # [pair]: x ≤ y


class Prices(NamedTuple):
    """All but the last two are [copy]. The *profit* of a link, its term in the Lagrangian, is

    rate_price · r + capped_rate_price · min(r, min_rate) − power_price · p − fixed_cost.
    """

    rate_price: Floats
    capped_rate_price: Floats
    min_rate: Floats
    power_price: Floats
    fixed_cost: Floats  # infinite where the copy is forbidden
    low: Floats  # [ap, subchannel], limits on p
    high: Floats


class Dual(NamedTuple):
    """What a certificate needs of a `Lagrangian`. The search adds the trails, by block."""

    relaxation: Relaxation
    multipliers: Multipliers
    feasibility_only: bool
    block_bound: Floats
    trails: dict[int, Any]


class Lagrangian:
    """`block_bound` starts at ∞. Only `box_stack` and `lattice_tree` may lower it."""

    def __init__(
        self,
        relaxation: Relaxation,
        region: Region,
        multipliers: Multipliers,
        feasibility_only: bool = False,
    ) -> None:
        """`feasibility_only` leaves the objective out, to refute the region."""
        self.relaxation, self.region = relaxation, region
        self.multipliers = m = _admissible(multipliers, relaxation.cardinalities.exact)
        self.objective_bound = (
            relaxation.feasibility_bound if feasibility_only else relaxation.objective_bound
        )
        self.terms = self.objective_bound.terms(m.power, m.rate)
        self._open = relaxation.open_cardinalities(region)
        self.prices = self._prices()
        self.block_bound = np.full(relaxation.blocks.count, np.inf)
        self.dual = Dual(relaxation, m, feasibility_only, self.block_bound, {})
        constant = [-m.served * relaxation.flat.min_served]
        constant.append(-self.terms.power_price * relaxation.flat.idle_power)
        self._other_terms = np.concatenate([self._user_terms(), self._ap_terms(), constant])
        # These can cancel within a term, so its size alone does not bound its rounding error.
        for_links = m.link_count * relaxation.cardinalities.links
        inside = m.min_rate, for_links, m.budget, m.slot, m.pair_rate, m.wake, self.terms.reward
        self._cancelled = sum(np.abs(part).sum() for part in inside)

    def bound(self) -> float:
        """The proved bound on the value in the region."""
        return self.relaxation.settled(self.bound_given(self.block_bound))

    def dual_value_given(self, block_profit: Floats) -> float:
        """The sum of the best profit of each block, each user and each AP."""
        terms = np.concatenate([block_profit, self._other_terms])
        if np.isnan(terms).any():
            return math.inf
        if terms.min() == -np.inf:  # some part has no choice left
            return -math.inf
        return float(terms.sum() + ROUNDING * (np.abs(terms).sum() + self._cancelled))

    def bound_given(self, block_profit: Floats) -> float:
        """What the bound would be if no block had a higher profit than this."""
        dual_value = self.dual_value_given(block_profit)
        if math.isinf(dual_value):
            return dual_value
        return self.objective_bound.value_bound(self.terms, dual_value)

    def _prices(self) -> Prices:
        relaxation, m, flat = self.relaxation, self.multipliers, self.relaxation.flat
        network, coverage = flat.network, relaxation.coverage
        link, cardinality = relaxation.copies.link, relaxation.copies.cardinality
        pair, ap = network.pair[link], flat.pair_ap
        per_coverage = m.min_rate[cardinality] + m.pair_rate[pair]
        for_budgets = (m.budget[ap] + m.pair_budget) / network.budget[ap]
        per_watt = self.terms.power_price * network.slope[ap] + for_budgets
        fixed_cost = m.link[link] + m.slot[flat.link_slot[link]]
        fixed_cost -= m.link_count[cardinality] * flat.is_rf[link] + per_coverage * coverage.whole
        allowed = self.region.allowed[link] & self._open[cardinality]
        return Prices(
            rate_price=self.terms.rate_price[cardinality] + per_coverage * coverage.per_rate,
            capped_rate_price=per_coverage * coverage.per_capped_rate,
            min_rate=relaxation.copy_min_rate,
            power_price=per_watt[pair],
            fixed_cost=np.where(allowed, fixed_cost, np.inf),
            low=self.region.low,
            high=self.region.high,
        )

    def _user_terms(self) -> Floats:
        """[user]: the best of being unserved, and of one cardinality with a pair in either class.

        Budgets and rates get the evaluator's tolerance, so the bound covers all that it accepts.
        """
        flat, m = self.relaxation.flat, self.multipliers
        user, links = self.relaxation.cardinalities.user, self.relaxation.cardinalities.links
        of_cardinality = self.terms.reward - m.min_rate * (1 - TOLERANCE) - m.link_count * links
        best_cardinality = np.full(flat.users, -np.inf)
        np.maximum.at(best_cardinality, user[self._open], of_cardinality[self._open])

        allowed, pairs = self.region.allowed, len(flat.pair_ap)
        pair = flat.network.pair[allowed]
        of_pair = sum_by(pair, m.link[allowed], pairs) + m.pair_budget * (1 + TOLERANCE) - m.wake
        of_pair[np.bincount(pair, minlength=pairs) == 0] = -np.inf
        # The shares m cost least when one pair takes them all. The other class is then optional.
        covering = flat.best_in_each_class(of_pair - m.pair_rate * (1 - TOLERANCE), -np.inf)
        optional = flat.best_in_each_class(of_pair, 0.0)
        served = best_cardinality + (covering + optional[:, ::-1]).max(axis=1) + m.served
        return np.where(self.region.must_serve, served, np.maximum(served, 0))

    def _ap_terms(self) -> Floats:
        """[ap]: the better of being asleep and being awake."""
        flat, m = self.relaxation.flat, self.multipliers
        awake = m.budget * (1 + TOLERANCE) + m.slot.reshape(flat.shape).sum(axis=1)
        awake += sum_by(flat.pair_ap, m.wake, flat.shape[0])
        awake -= self.terms.power_price * flat.wake_power
        optional = np.maximum(awake, 0) * self.region.may_wake(flat)
        return np.where(self.region.must_wake, awake, optional)


def _admissible(multipliers: Multipliers, exact: Bools) -> Multipliers:
    if not all(np.all(np.abs(number) <= _LARGEST_HINT) for number in multipliers):
        raise ValueError(f"multipliers must be finite, and no larger than {_LARGEST_HINT:g}")
    clipped = Multipliers._make(np.maximum(number, 0.0) for number in multipliers)
    return clipped._replace(link_count=np.where(exact, multipliers.link_count, clipped.link_count))
