"""The master LP on HiGHS: the best mix of known columns, and its multipliers.

Variables: a [user], x [pair], penalised slacks, an idle column for each block, then the columns.
Rows that tie a user's links to its x are added only once that user is seen to need them.
"""

from typing import NamedTuple

import highspy
import numpy as np

from rfvlc_models.branch_and_price.mixture import Mixture
from rfvlc_models.flat.problem import OFF
from rfvlc_models.proof.blocks import Blocks
from rfvlc_models.proof.lagrangian import Multipliers, Region
from rfvlc_models.proof.pricing import Columns
from rfvlc_opt.support.arrays import Bools, Floats, Ints

_NO_ROW = -1
# Keeps the rows s ≤ x slack where x is 1. Their multipliers are then as low as they can be,
# which spares pricing many rounds. The bound is computed without it.
_LEEWAY = 1e-6
_FIRST_PENALTY = 15.0  # about the rate of a few good links

Entries = list[tuple[Ints, Ints, Floats | float]]  # of a matrix: two indices and the values


class Optimum(NamedTuple):
    efficiency: float  # with the slacks' penalty taken off the rate
    feasible: bool  # no slack is in use
    mixture: Mixture
    multipliers: Multipliers


class Master:
    def __init__(self, blocks: Blocks, typical_efficiency: float) -> None:
        self.typical_efficiency = typical_efficiency
        self.blocks, network = blocks, blocks.network
        self.network = network
        users, aps, pairs = network.users, network.shape[0], len(network.pair_ap)
        self.columns = blocks.columns_of(network.empty_plan())
        self.active: Bools = np.zeros(0, bool)
        self.penalty = _FIRST_PENALTY
        self._last_used: Ints = np.zeros(0, np.int64)
        self._solves = 0
        self._tied = np.zeros(users, bool)
        self._link_row = np.full(len(network.radio.user), _NO_ROW)
        self._pair_row = np.full(pairs, _NO_ROW)
        self._budget_row, self._rate_row, family_row, self._served_row = np.cumsum(
            [blocks.count, aps, users, 2 * users]
        )
        self._x, self._slack, self._idle, self._first = np.cumsum(
            [users, pairs, aps + users, blocks.count]
        )
        self._must_be_busy: Bools = np.zeros(blocks.count, bool)
        self._lp = highspy.Highs()
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "simplex_strategy": 0,
        }.items():
            self._lp.setOptionValue(option, value)
        # All rows but the blocks' read "≤", and the LP minimises.
        upper = np.r_[np.ones(self._rate_row), np.zeros(3 * users), -network.problem.min_served]
        lower = np.where(np.arange(len(upper)) < blocks.count, 1.0, -np.inf)
        self._lp.addRows(len(upper), lower, upper, 0, np.zeros(len(upper)), [], [])
        user, family = np.arange(users), np.arange(2 * users)
        entries: Entries = [
            (user, self._rate_row + user, 1.0),
            (family // 2, family_row + family, -1.0),
            (user, np.full(users, self._served_row), -1.0),
            (self._x + np.arange(pairs), family_row + network.pair_family, 1.0),
            (self._slack + np.arange(aps + users), self._budget_row + np.arange(aps + users), -1.0),
            (self._idle + np.arange(blocks.count), np.arange(blocks.count), 1.0),
        ]
        self._add_variables(self._first, entries)

    def _add_variables(self, count: int, entries: Entries) -> None:
        zeros, unlimited = np.zeros(count), np.full(count, np.inf)
        self._lp.addCols(count, zeros, zeros, unlimited, *_packed(count, entries))

    def _uses(self, columns: Columns) -> tuple[Ints, Ints, Floats]:
        """For each link in use: its column, the link, and its share of the AP's budget."""
        radio, busy = self.network.radio, columns.link != OFF
        link = columns.link[busy]
        budget = radio.budget[self.network.pair_ap[radio.pair[link]]]
        return np.nonzero(busy)[0], link, columns.power[busy] / budget

    def add(self, new: Columns) -> None:
        """Add columns that lie in the present region."""
        count, network = len(new.block), self.network
        if count == 0:
            return
        column, link, spent = self._uses(new)
        user, pair = network.radio.user[link], network.radio.pair[link]
        self._add_ties(link[self._tied[user]], in_columns=False)
        met = network.share_of_need(user, new.rate[new.link != OFF])
        entries: Entries = [
            (np.arange(count), new.block, 1.0),
            (column, self._budget_row + network.pair_ap[pair], spent),
            (column, self._rate_row + user, -met),
            (column, self._link_row[link], 1.0),
            (column, self._pair_row[pair], spent),
        ]
        self._add_variables(count, entries)
        self.columns = Columns._make(map(np.concatenate, zip(self.columns, new, strict=True)))
        self.active = np.concatenate([self.active, np.ones(count, bool)])
        self._last_used = np.concatenate([self._last_used, np.full(count, self._solves)])

    def tie(self, users: Bools) -> bool:
        """Add the rows s ≤ x and Σ p / P ≤ x for these users. False if all had them."""
        users = users & ~self._tied
        if not users.any():
            return False
        self._tied |= users
        link = self.columns.link[self.columns.link != OFF]
        self._add_ties(link[users[self.network.radio.user[link]]], in_columns=True)
        return True

    def _add_ties(self, links: Ints, in_columns: bool) -> None:
        radio, start = self.network.radio, self._lp.getNumRow()
        links = np.unique(links[self._link_row[links] == _NO_ROW])
        if len(links) == 0:
            return
        pairs = np.unique(radio.pair[links])
        pairs = pairs[self._pair_row[pairs] == _NO_ROW]
        count = len(links) + len(pairs)
        self._link_row[links], self._pair_row[pairs] = np.split(
            start + np.arange(count), [len(links)]
        )
        entries: Entries = [
            (np.arange(count), self._x + np.concatenate([radio.pair[links], pairs]), -1.0)
        ]
        if in_columns:
            column, link, spent = self._uses(self.columns)
            pair = radio.pair[link]
            entries.append((self._link_row[link] - start, self._first + column, 1.0))
            entries.append((self._pair_row[pair] - start, self._first + column, spent))
        limits = np.full(count, -np.inf), np.full(count, _LEEWAY)
        self._lp.addRows(count, *limits, *_packed(count, entries))

    def restrict(self, region: Region) -> None:
        """Switch off the columns outside `region`."""
        columns, blocks = self.columns, self.blocks
        low, high = blocks.gather(region.low, 0.0), blocks.gather(region.high, 0.0)
        inside = (low[columns.block] <= columns.power) & (columns.power <= high[columns.block])
        inside &= np.append(region.allowed, True)[columns.link]
        active = np.asarray(inside.all(axis=1))
        changed = np.flatnonzero(active != self.active)
        self.active, self._must_be_busy = active, low.max(axis=1) > 0
        index = np.concatenate([np.arange(self.network.users), self._first + changed])
        lower = np.concatenate([region.must_serve, np.zeros(len(changed))])
        upper = np.concatenate(
            [region.may_serve(self.network), np.where(active[changed], np.inf, 0)]
        )
        self._lp.changeColsBounds(len(index), index.astype(np.int32), lower, upper)

    def forget(self, keep: int) -> None:
        """Once there are twice `keep` columns, delete those unused for longest."""
        if len(self.active) > 2 * keep:
            stale = self._last_used < min(np.sort(self._last_used)[-keep], self._solves - 1)
            basic = self._lp.getBasicVariables()[1] - self._first
            stale[basic[basic >= 0]] = False
            self._lp.deleteCols(
                int(stale.sum()), (self._first + np.flatnonzero(stale)).astype(np.int32)
            )
            self.columns = self.columns.select(~stale)
            self.active, self._last_used = self.active[~stale], self._last_used[~stale]

    def known_columns(self) -> Columns:
        return self.columns.select(self.active)

    def solve(self, efficiency: float) -> Optimum | None:
        """Maximise rate − efficiency · power. None if HiGHS fails or time runs out."""
        network, lp = self.network, self._lp
        rate, power = self.columns.rate.sum(axis=1), self.columns.power.sum(axis=1)
        slack_cost = np.concatenate([np.ones(self._idle - self._slack), self._must_be_busy])
        cost = np.concatenate([self.penalty * slack_cost, efficiency * power - rate])
        lp.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32) + self._slack, cost)
        for _ in range(2):
            lp.setOptionValue("time_limit", lp.getRunTime() + network.problem.seconds_left())
            lp.run()
            if lp.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            lp.clearSolver()
        else:
            return None
        solution = lp.getSolution()
        value = np.array(solution.col_value)
        dual = np.append(np.maximum(-np.array(solution.row_dual), 0), 0.0)  # 0 for _NO_ROW
        share, slack = value[self._first :], float(value[self._slack : self._first] @ slack_cost)
        used = np.flatnonzero((share > 20 * _LEEWAY) & self.active)
        self._solves += 1
        self._last_used[used] = self._solves
        multipliers = Multipliers(
            efficiency,
            dual[self._budget_row : self._rate_row],
            dual[self._rate_row : self._rate_row + network.users],
            dual[self._link_row],
            dual[self._pair_row],
            dual[self._served_row],
        )
        ratio = (share @ rate - self.penalty * slack) / (network.circuit_power + share @ power)
        mixture = Mixture(network, self.columns.select(used), share[used])
        return Optimum(float(ratio), slack < 1e-7, mixture, multipliers)


def _packed(count: int, entries: Entries) -> tuple[int, np.ndarray, np.ndarray, Floats]:
    """Compressed sparse form, for HiGHS. Entries with a negative index are left out."""
    major, minor = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
    value = np.concatenate([values + np.zeros(len(index)) for index, _, values in entries])
    kept = np.flatnonzero((major >= 0) & (minor >= 0))
    kept = kept[np.argsort(major[kept], kind="stable")]
    starts = np.searchsorted(major[kept], np.arange(count))
    return len(kept), starts.astype(np.int32), minor[kept].astype(np.int32), value[kept]
