"""Admission control: drops the users whom no power can lift to their minimum rate."""

from collections.abc import Callable

import numpy as np

from rfvlc_opt import Problem, State
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Floats, Ints
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_strategies.paper.ascent import Ascent, Point
from rfvlc_strategies.paper.link_table import Links, Table
from rfvlc_strategies.paper.subchannels import Candidates


class Admission:
    """Changes `table.holder` until every user who holds a subchannel can be served."""

    def __init__(self, problem: Problem, state: State, table: Table) -> None:
        self._problem, self._state, self._table = problem, state, table
        self._need = problem.instance.min_rate_bps / table.rate_unit_bps
        self._candidates: dict[int, Candidates] = {}
        self.dropped = np.zeros(problem.instance.users, bool)

    def run(self, ascent_on: Callable[[Links], Ascent]) -> tuple[Ascent, Point] | None:
        """The R_max point of the users who stay, or None if nobody does."""
        table, heartbeat = self._table, Heartbeat()
        while (table.holder != NOBODY).any():
            ceiling = self._rate_ceiling()
            holders = np.flatnonzero(ceiling)
            hopeless = holders[ceiling[holders] < self._need[holders] * (1 - TOLERANCE)]
            if len(hopeless):
                self._drop_worst(hopeless, ceiling[hopeless], np.arange(len(table.holder)))
                continue
            links, users = table.links()
            ascent = ascent_on(links)
            point = ascent.most_rate(ascent.point((links.gain > 0) * table.equal_share[:, None]))
            short = ascent.short(point)
            if not short.any():
                return ascent, point
            self._drop_worst(users[short], point.rate[short], table.group_of_row)
            heartbeat("admission control: %d users dropped", self.dropped.sum())
        return None

    def _rate_ceiling(self) -> Floats:
        """[user]: a bound on the rate, given its APs' whole budgets and no interference.

        It is the Lagrangian bound of water-filling, at the price that an even split suggests.
        """
        holder, users = self._table.holder, len(self._need)
        held = holder != NOBODY
        gain, weight = (values[held] for values in self._table.own_gains())
        pairs, pair = np.unique(np.nonzero(held)[0] * users + holder[held], return_inverse=True)
        price = np.bincount(pair, weight * gain / (np.bincount(pair)[pair] + gain))
        share = np.clip(weight / price[pair] - 1 / gain, 0, 1)
        surplus = np.bincount(pair, weight * np.log1p(gain * share) - price[pair] * share)
        return np.asarray(np.bincount(pairs % users, surplus + price, users), float)

    def _drop_worst(self, users: Ints, rate: Floats, place_of_row: Ints) -> None:
        """Drop each of `users` who is the furthest from its minimum wherever it has a link."""
        holder = self._table.holder
        rank = np.full(len(self._need) + 1, len(users))  # the last entry stands for nobody
        rank[users[np.argsort(rate / self._need[users], kind="stable")]] = np.arange(len(users))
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
                place = self._table.places[row]
                self._candidates[row] = Candidates.of(self._problem, self._state, *place)
            columns = np.flatnonzero(freed[row])
            holder[row, columns] = self._candidates[row].strongest(self.dropped)[columns]
