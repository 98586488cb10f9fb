"""Admission control: drops the users whom a power stage cannot lift to their minimum rate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from rfvlc_opt import Allocation, Outcome, Problem, State, evaluate
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Floats, Ints, frozen
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_strategies.paper.link_table import LinkTable
from rfvlc_strategies.paper.subchannels import UsersOfAp

NOBODY_ADMITTED = "no user could be given its minimum rate"
Powers = TypeVar("Powers")


class PowerAttempt(NamedTuple, Generic[Powers]):
    """Powers for the present links, and the users that they leave short, with their rates."""

    powers: Powers
    short_users: Ints
    rate: Floats  # in the table's unit


def admit(problem: Problem, state: State, powers_for: Callable[[State], Outcome]) -> Outcome:
    """Run any power stage on ever fewer users, until all who have a link reach their minimum."""
    table = LinkTable(problem, state)
    admission = Admission(problem, state, table)
    enough_bps = problem.instance.min_rate_bps * (1 - TOLERANCE)

    def attempt(state: State) -> PowerAttempt[Outcome]:
        outcome = powers_for(state)
        links = outcome.allocation or Allocation()
        rate_bps = evaluate(problem, links).user_rate_bps
        linked = np.unique([link.user for link in links if link.power_w > 0]).astype(np.int64)
        short = linked[rate_bps[linked] < enough_bps[linked]]
        return PowerAttempt(outcome, short, rate_bps[short] / table.rate_unit_bps)

    def attempt_with_those_left() -> PowerAttempt[Outcome]:
        staying = {name: frozen(aps & ~admission.dropped) for name, aps in state.assignment.items()}
        return attempt(replace(state, assignment=staying, subchannels=table.subchannels()))

    outcome, short_users, _ = attempt(state)
    if len(short_users):
        nobody = Outcome(Allocation(), message=NOBODY_ADMITTED)
        outcome = admission.drop_until_served(attempt_with_those_left) or nobody
    dropped = set(np.flatnonzero(admission.dropped).tolist())
    dropped.update(outcome.details.get("dropped_users", ()))  # by the stage itself
    return replace(outcome, details={**outcome.details, "dropped_users": sorted(dropped)})


class Admission:
    """Changes `table.holder` until every user who holds a subchannel can be served."""

    def __init__(self, problem: Problem, state: State, table: LinkTable) -> None:
        self._problem, self._state, self.table = problem, state, table
        self._min_rate = problem.instance.min_rate_bps / table.rate_unit_bps
        self._candidates: dict[int, UsersOfAp] = {}
        self.dropped = np.zeros(problem.instance.users, bool)

    def drop_until_served(self, attempt: Callable[[], PowerAttempt[Powers]]) -> Powers | None:
        """The powers of the first attempt that leaves nobody short, or None if nobody is left."""
        table, heartbeat = self.table, Heartbeat()
        while (table.holder != NOBODY).any():
            ceiling = self._rate_ceiling()
            holders = np.flatnonzero(ceiling)
            hopeless = holders[ceiling[holders] < self._min_rate[holders] * (1 - TOLERANCE)]
            if len(hopeless):
                self._drop_worst(hopeless, ceiling[hopeless], np.arange(len(table.holder)))
                continue
            powers, short_users, rate = attempt()
            # A stage may make links of its own, which cannot be taken from it.
            holding = np.isin(short_users, table.holder)
            if not holding.any():
                return powers
            self._drop_worst(short_users[holding], rate[holding], table.group_of_row)
            heartbeat("admission control: %d users dropped", self.dropped.sum())
        return None

    def _rate_ceiling(self) -> Floats:
        """[user]: a bound on the rate, given its APs' whole budgets and no interference.

        It is the Lagrangian bound of water-filling, at the price that an even split suggests.
        """
        holder, users = self.table.holder, len(self._min_rate)
        held = holder != NOBODY
        gain, weight = (values[held] for values in self.table.own_gains())
        pairs, pair = np.unique(np.nonzero(held)[0] * users + holder[held], return_inverse=True)
        price = np.bincount(pair, weight * gain / (np.bincount(pair)[pair] + gain))
        share = np.clip(weight / price[pair] - 1 / gain, 0, 1)
        surplus = np.bincount(pair, weight * np.log1p(gain * share) - price[pair] * share)
        return np.asarray(np.bincount(pairs % users, surplus + price, users), float)

    def _drop_worst(self, users: Ints, rate: Floats, place_of_row: Ints) -> None:
        """Drop each of `users` who is the furthest from its minimum wherever it has a link."""
        holder = self.table.holder
        rank = np.full(len(self._min_rate) + 1, len(users))  # the last entry stands for nobody
        rank[users[np.argsort(rate / self._min_rate[users], kind="stable")]] = np.arange(len(users))
        worst = np.full(len(holder), len(users))
        np.minimum.at(worst, place_of_row, rank[holder].min(axis=1))
        spared = holder[rank[holder] > worst[place_of_row, None]]
        leaving = np.zeros(len(rank), bool)
        leaving[users] = True
        leaving[spared] = False
        self.dropped |= leaving[:-1]
        freed = leaving[holder]
        for row in np.flatnonzero(freed.any(axis=1)).tolist():
            if row not in self._candidates:
                place = self.table.places[row]
                self._candidates[row] = UsersOfAp.of(self._problem, self._state, *place)
            columns = np.flatnonzero(freed[row])
            holder[row, columns] = self._candidates[row].strongest(self.dropped)[columns]
