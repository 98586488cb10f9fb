"""The Lagrangian relaxation: a bound on a region, for any multipliers.

In the rows below, s says that a link is used, with the power p and the rate r. The variables x,
y and z say that a pair is in use, that an AP is awake and that a user holds an account. The pairs
of a served user cover its need in the shares m, which add up to 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rfvlc_models.flat.problem import FlatProblem
from rfvlc_models.proof.blocks import Blocks
from rfvlc_models.proof.goals import GOALS, Feasibility
from rfvlc_models.proof.offers import credit_of, list_offers
from rfvlc_models.proof.region import Region
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by

# Allowance for floating-point error, relative to the terms summed. Each has an error of a few
# times 1e-16, and this leaves room for a million of them.
ROUNDING = 1e-10


class Relaxation:
    """A problem and the choices that shape its relaxation. Any choices give valid bounds.

    `counted` [user] gives the accounts, and `uncapped` and `whole` [link] the form of the credit.
    A `floor` is for max-min alone: an allocation whose merit passes it gives that rate to every
    user, so the needs may be raised to it if no bound is taken below it.
    """

    def __init__(
        self,
        flat: FlatProblem,
        clusters: list[list[int]],
        counted: Ints,
        uncapped: Bools,
        whole: Bools,
        floor: float = 0.0,
    ) -> None:
        if floor and flat.objective != "max-min":
            raise ValueError("only max-min has a floor")
        self.flat, self.floor = flat, floor
        self.need = np.maximum(flat.need, floor)
        self.blocks = Blocks(flat, clusters)
        self.accounts, self.offers = list_offers(flat, counted)
        link = self.offers.link
        self.offer_need = self.need[flat.radio.user[link]]
        self.credit = credit_of(self.offer_need, uncapped[link], whole[link])
        self.goal = GOALS[flat.objective](flat, self.accounts, self.need)
        self.feasibility = Feasibility(flat, self.accounts, self.need)
        self.least_merit = self.goal.least_merit() * (1 - ROUNDING)

    def settled(self, bound: float) -> float:
        """`bound`, or what holds in its place if it shows the region to have nothing wanted."""
        if bound < self.least_merit:
            bound = -math.inf
        return max(bound, self.floor) if self.floor else bound

    def open_accounts(self, region: Region) -> Bools:
        """[account]: a user may hold it within `region`."""
        user, links, closed = self.accounts
        offered = np.bincount(
            self.offers.account[region.allowed[self.offers.link]], minlength=len(user)
        )
        enough = ~closed | (links >= region.fewest_links[user])
        return (offered > 0) & enough & (links <= region.most_links[user])


class Multipliers(NamedTuple):
    """One for each relaxed row. Negative ones count as 0, bar `tally` of a closed account."""

    power: float  # η, the price of a watt drawn
    rate: Floats  # [account]: ω, the price of a user's rate, for the fair objectives
    need: Floats  # [account]: Σ credit ≥ z
    tally: Floats  # [account]: Σ s ≥ links · z over RF links, with equality if it is closed
    served: float  # Σ z ≥ min_served
    budget: Floats  # [ap]: Σ p / budget ≤ y
    slot: Floats  # [slot]: Σ s ≤ y
    link: Floats  # [link]: s ≤ x
    spend: Floats  # [pair]: Σ p / budget ≤ x
    cover: Floats  # [pair]: Σ credit ≥ m
    wake: Floats  # [pair]: x ≤ y
    feasibility_only: bool = False  # leaves the objective out, to refute a region


class Prices(NamedTuple):
    """An offer is worth `value · r + bonus · min(r, need) − power · p − fee`. All are [offer]."""

    value: Floats
    bonus: Floats
    need: Floats
    power: Floats
    fee: Floats  # infinite where the offer is forbidden
    low: Floats  # [ap, subchannel], limits on p
    high: Floats


class Lagrangian:
    """`block_bound` starts at ∞. Only `box_stack` and `lattice_proof` may lower it."""

    def __init__(self, relaxation: Relaxation, region: Region, multipliers: Multipliers) -> None:
        self.relaxation, self.region = relaxation, region
        self.multipliers = m = _admissible(multipliers, relaxation.accounts.closed)
        self.goal = relaxation.feasibility if m.feasibility_only else relaxation.goal
        self.terms = self.goal.terms(m.power, m.rate)
        self._open = relaxation.open_accounts(region)
        self.prices = self._prices()
        self.block_bound = np.full(relaxation.blocks.count, np.inf)
        constant = [-m.served * relaxation.flat.min_served]
        constant.append(-self.terms.power_price * relaxation.flat.idle_power)
        self._other_terms = np.concatenate([self._user_terms(), self._ap_terms(), constant])
        # These can cancel within a term, so its size alone does not bound its rounding error.
        inside = m.need, m.tally * relaxation.accounts.links, m.budget, m.slot, m.cover, m.wake
        self._cancelled = sum(np.abs(part).sum() for part in (*inside, self.terms.reward))

    def bound(self) -> float:
        """The proved bound on the merit in the region."""
        return self.relaxation.settled(self.merit_given(self.block_bound))

    def surplus_given(self, block_worth: Floats) -> float:
        """The sum of the best worth of each block, each user and each AP."""
        terms = np.concatenate([block_worth, self._other_terms])
        if np.isnan(terms).any():
            return math.inf
        if terms.min() == -np.inf:  # some part has no choice left
            return -math.inf
        return float(terms.sum() + ROUNDING * (np.abs(terms).sum() + self._cancelled))

    def merit_given(self, block_worth: Floats) -> float:
        """What the bound would be if no block were worth more than this."""
        surplus = self.surplus_given(block_worth)
        return surplus if math.isinf(surplus) else self.goal.merit_bound(self.terms, surplus)

    def _prices(self) -> Prices:
        relaxation, m, flat = self.relaxation, self.multipliers, self.relaxation.flat
        radio, credit = flat.radio, relaxation.credit
        _, link, account = relaxation.offers
        pair, ap = radio.pair[link], flat.pair_ap
        per_credit = m.need[account] + m.cover[pair]
        per_watt = (
            self.terms.power_price * radio.slope[ap] + (m.budget[ap] + m.spend) / radio.budget[ap]
        )
        fee = m.link[link] + m.slot[flat.link_slot[link]]
        fee -= m.tally[account] * flat.is_radio[link] + per_credit * credit.whole
        return Prices(
            value=self.terms.rate_value[account] + per_credit * credit.per_rate,
            bonus=per_credit * credit.per_capped_rate,
            need=relaxation.offer_need,
            power=per_watt[pair],
            fee=np.where(self.region.allowed[link] & self._open[account], fee, np.inf),
            low=self.region.low,
            high=self.region.high,
        )

    def _user_terms(self) -> Floats:
        """[user]: the best of being unserved, and of one account with a pair in either family.

        Budgets and needs get the evaluator's tolerance, so the bound covers all that it accepts.
        """
        flat, accounts, m = self.relaxation.flat, self.relaxation.accounts, self.multipliers
        of_account = self.terms.reward - m.need * (1 - TOLERANCE) - m.tally * accounts.links
        account = np.full(flat.users, -np.inf)
        np.maximum.at(account, accounts.user[self._open], of_account[self._open])

        allowed, pairs = self.region.allowed, len(flat.pair_ap)
        pair = flat.radio.pair[allowed]
        income = sum_by(pair, m.link[allowed], pairs) + m.spend * (1 + TOLERANCE) - m.wake
        income[np.bincount(pair, minlength=pairs) == 0] = -np.inf
        # The shares m cost least when one pair takes them all. The other family is then optional.
        covering = flat.best_in_each_family(income - m.cover * (1 - TOLERANCE), -np.inf)
        optional = flat.best_in_each_family(income, 0.0)
        served = account + (covering + optional[:, ::-1]).max(axis=1) + m.served
        return np.where(self.region.must_serve, served, np.maximum(served, 0))

    def _ap_terms(self) -> Floats:
        """[ap]: the better of being asleep and being awake."""
        flat, m = self.relaxation.flat, self.multipliers
        awake = m.budget * (1 + TOLERANCE) + m.slot.reshape(flat.shape).sum(axis=1)
        awake += sum_by(flat.pair_ap, m.wake, flat.shape[0])
        awake -= self.terms.power_price * flat.wake_power
        optional = np.maximum(awake, 0) * self.region.may_wake(flat)
        return np.where(self.region.must_wake, awake, optional)


def _admissible(multipliers: Multipliers, closed: Bools) -> Multipliers:
    numbers: tuple[Any, ...] = multipliers[:-1]
    if not all(np.isfinite(number).all() for number in numbers):
        raise ValueError("multipliers must be finite")
    clipped = Multipliers._make(
        [*(np.maximum(number, 0.0) for number in numbers), multipliers.feasibility_only]
    )
    return clipped._replace(tally=np.where(closed, multipliers.tally, clipped.tally))
