"""The rows that `proof.lagrangian` relaxes, as an LP over the columns found so far.

The variables x, y and z are those named there. *Linking rows* keep a link from being used more
than its pair or its AP is. They are many, and few of them bind, so they are added only for the
users and APs that are seen to need them.
"""

from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.columns import (
    NO_COLUMNS,
    Columns,
    busy_slots,
    coverage_of_uses,
    inside,
)
from rfvlc_models.branch_and_price.effort import Effort
from rfvlc_models.branch_and_price.master.fractional import FractionalSolution
from rfvlc_models.branch_and_price.master.objectives import MASTER_OBJECTIVES
from rfvlc_models.flat import OFF
from rfvlc_models.heuristics.plan import Solution, power_drawn
from rfvlc_models.heuristics.polishing import rates
from rfvlc_models.linear_program import Entries, LinearProgram, LpSolution
from rfvlc_models.proof.lagrangian import Multipliers, Relaxation
from rfvlc_models.proof.region import Region
from rfvlc_models.tuning import Tuning
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by

# Keeps a linking row slack where its variable is 1. Its multiplier is then as low as it can be,
# which spares pricing many rounds. The bound is computed without it.
_LEEWAY = 1e-6
_UNUSED = 20 * _LEEWAY  # a column's share that may come from that leeway alone
_NO_SLACK = 1e-7  # HiGHS's own tolerance
_TRACE = 1e-3  # of each cardinality, so that an unserved user's rate has a price too


class LpOptimum(NamedTuple):
    value: float  # with the penalties taken off
    slack: float  # by how much rows are broken
    power: float
    fractional: FractionalSolution
    multipliers: Multipliers

    @property
    def feasible(self) -> bool:
        return self.slack < _NO_SLACK


class _LinkingRows(NamedTuple):
    """Rows Σ coefficient · column ≤ variable, one for each key: a link, a pair or a slot."""

    row: Ints  # [key], or OFF while it is left out
    variable: Ints  # [key]

    @classmethod
    def none_yet(cls, variable: Ints) -> "_LinkingRows":
        return cls(np.full(len(variable), OFF), variable)


class _LinkingTerms(NamedTuple):
    """What some columns put into one kind of linking row. The last three are [use]."""

    rows: _LinkingRows
    key: Ints
    coefficient: Floats | float
    wanted: Bools


class Master:
    def __init__(
        self, relaxation: Relaxation, start: Solution, effort: Effort, tuning: Tuning
    ) -> None:
        """`start` need not be feasible. It sets the scales."""
        flat = relaxation.flat
        self.relaxation, self.flat, self.effort, self.tuning = relaxation, flat, effort, tuning
        self.typical_value, self.typical_power = start.value, power_drawn(flat, start.plan)
        self._busy = max(int(np.count_nonzero(start.plan.power)), flat.min_served, 1)
        self.penalty = tuning.master.first_penalty
        self.columns, self.active = NO_COLUMNS, np.zeros(0, bool)
        self._variable: Ints = np.zeros(0, np.int64)  # [column]
        self._last_used: Ints = np.zeros(0, np.int64)
        self._solves = 0
        self.grew = False  # the last solve added variables, so the next may give more
        self._must_serve = np.zeros(flat.users, bool)

        self._lp = lp = LinearProgram()
        blocks, aps = np.arange(relaxation.blocks.count), np.arange(flat.shape[0])
        self._block_row = lp.add_rows(len(blocks), 1.0, 1.0)
        self._idle = lp.add_variables(len(blocks), [(blocks, self._block_row, 1.0)])
        self._budget_row = lp.add_rows(len(aps))
        lp.add_slacks(self._budget_row)
        budgets: Entries = [(aps, self._budget_row, -(1 + TOLERANCE))]
        self._y = lp.add_variables(len(aps), budgets, draw=flat.wake_power)

        cardinalities = relaxation.cardinalities
        self._user_row = lp.add_rows(flat.users, 1.0)
        self._min_rate_row = lp.add_rows(len(cardinalities.user))
        class_row = lp.add_rows(2 * flat.users)
        self._served_row = lp.add_rows(1, -flat.min_served)
        self._link_count_row = self._add_link_counts()
        counted_rows = self._link_count_row[cardinalities.links > 0]
        lp.add_slacks(np.concatenate([self._min_rate_row, counted_rows]))
        pairs = np.arange(len(flat.pair_ap))
        self._x = lp.add_variables(len(pairs), [(pairs, class_row[flat.pair_class], 1.0)])
        self._z = self._add_cardinalities(class_row)
        self._wake_row, self._pair_rate_row = self._add_sleep()
        objective = MASTER_OBJECTIVES[flat.objective.name]
        self.objective = objective(lp, relaxation, self._z, self._typical_rates(start))

        self.linked_users, self.linked_aps = np.zeros(flat.users, bool), np.zeros(len(aps), bool)
        self._link_rows = _LinkingRows.none_yet(self._x[flat.network.pair])
        self._pair_budget_rows = _LinkingRows.none_yet(self._x)
        self._slot_rows = _LinkingRows.none_yet(np.repeat(self._y, flat.shape[1]))

    def _add_link_counts(self) -> Ints:
        """[cardinality]: its row, or OFF where it demands no RF link."""
        cardinalities = self.relaxation.cardinalities
        counted, row = cardinalities.links > 0, np.full(len(cardinalities.user), OFF)
        lower = np.where(cardinalities.exact, 0, -np.inf)[counted]
        row[counted] = self._lp.add_rows(counted.sum(), 0.0, lower)
        return row

    def _add_cardinalities(self, class_row: Ints) -> Ints:
        user, links = self.relaxation.cardinalities.user, self.relaxation.cardinalities.links
        every = np.arange(len(user))
        entries: Entries = [
            (every, self._user_row[user], 1.0),
            (every, self._min_rate_row, 1 - TOLERANCE),
            (every, self._link_count_row, links.astype(float)),
            (every, class_row[2 * user], -1.0),
            (every, class_row[2 * user + 1], -1.0),
            (every, self._served_row.repeat(len(user)), -1.0),
        ]
        return self._lp.add_variables(len(user), entries)

    def _add_sleep(self) -> tuple[Ints, Ints]:
        """A served user's minimum rate is covered by pairs that are in use, at APs that are awake.

        Returns each pair's rows x ≤ y and Σ coverage ≥ m, which are OFF if no AP can sleep.
        """
        lp, flat, pairs = self._lp, self.flat, np.arange(len(self.flat.pair_ap))
        if not flat.wake_power.any():
            return np.full(len(pairs), OFF), np.full(len(pairs), OFF)
        waking: Entries = [(pairs, self._x, 1.0), (pairs, self._y[flat.pair_ap], -1.0)]
        wake_row = lp.add_rows(len(pairs), entries=waking)
        pair_rate_row = lp.add_rows(len(pairs))
        in_use_row = lp.add_rows(len(pairs), entries=[(pairs, self._x, -1.0)])
        user = self.relaxation.cardinalities.user
        covered_row = lp.add_rows(flat.users, entries=[(user, self._z, 1.0)])
        lp.add_slacks(np.concatenate([pair_rate_row, covered_row]))
        shares: Entries = [
            (pairs, pair_rate_row, 1 - TOLERANCE),
            (pairs, in_use_row, 1.0),
            (pairs, covered_row[flat.pair_user], -1.0),
        ]
        lp.add_variables(len(pairs), shares)
        return wake_row, pair_rate_row

    def _typical_rates(self, start: Solution) -> Floats:
        flat = self.flat
        rate, most = rates(flat, start.plan), flat.most_rate(flat.best_link_rate)
        guess = np.minimum(most / 2, np.median(rate[rate > 0]) if rate.any() else np.inf)
        least = np.maximum(self.relaxation.min_rate, 1e-300)
        return np.maximum(np.where(rate > 0, rate, guess), least)

    def add_linking_rows(self, users: Bools, aps: Bools) -> bool:
        """Those of these users and APs. False if all had them."""
        if not ((users & ~self.linked_users).any() or (aps & ~self.linked_aps).any()):
            return False
        self.linked_users |= users
        self.linked_aps |= aps
        self._add_missing_rows(self.columns, self._variable)
        return True

    def _linking_terms(self, columns: Columns) -> list[_LinkingTerms]:
        flat, link = self.flat, self.relaxation.copies.link[columns.link_copy]
        of_user, ap = self.linked_users[flat.network.user[link]], flat.link_ap[link]
        spent = columns.power / flat.network.budget[ap]
        return [
            _LinkingTerms(self._link_rows, link, 1.0, of_user),
            _LinkingTerms(self._pair_budget_rows, flat.network.pair[link], spent, of_user),
            _LinkingTerms(self._slot_rows, flat.link_slot[link], 1.0, self.linked_aps[ap]),
        ]

    def _add_missing_rows(self, columns: Columns, variable: Ints | None) -> None:
        """The linking rows of `columns`. If those are in the LP already, `variable` says where."""
        for rows, key, coefficient, wanted in self._linking_terms(columns):
            new = np.flatnonzero(np.bincount(key[wanted & (rows.row[key] == OFF)]))
            if len(new):
                first, number = self._lp.rows, np.arange(len(new))
                rows.row[new] = first + number
                entries: Entries = [(number, rows.variable[new], -1.0)]
                if variable is not None:
                    entries.append((rows.row[key] - first, variable[columns.column], coefficient))
                self._lp.add_rows(len(new), _LEEWAY, entries=entries)

    def add(self, new: Columns) -> None:
        """Add columns that lie in the present region, or call `restrict` afterwards."""
        count, flat, objective = len(new.block), self.flat, self.objective
        if count == 0:
            return
        if self.linked_users.any() or self.linked_aps.any():
            self._add_missing_rows(new, None)
        copies = self.relaxation.copies
        link, cardinality = copies.link[new.link_copy], copies.cardinality[new.link_copy]
        ap, coverage = flat.link_ap[link], coverage_of_uses(self.relaxation, new)
        scaled_rate = new.rate / objective.rate_scale[cardinality]
        entries: Entries = [
            (np.arange(count), self._block_row[new.block], 1.0),
            (new.column, self._budget_row[ap], new.power / flat.network.budget[ap]),
            (new.column, self._min_rate_row[cardinality], -coverage),
            (new.column, self._pair_rate_row[flat.network.pair[link]], -coverage),
            (new.column, self._link_count_row[cardinality], -flat.is_rf[link].astype(float)),
            (new.column, objective.rate_row[cardinality], -scaled_rate),
        ]
        for terms in self._linking_terms(new):
            entries.append((new.column, terms.rows.row[terms.key], terms.coefficient))
        gain = new.total(objective.rate_gain[cardinality] * new.rate)
        draw = new.total(flat.network.slope[ap] * new.power)
        variable = self._lp.add_variables(count, entries, gain, draw)
        self.columns = self.columns.joined(new)
        self._variable = np.concatenate([self._variable, variable])
        self.active = np.concatenate([self.active, np.ones(count, bool)])
        self._last_used = np.concatenate([self._last_used, np.full(count, self._solves)])

    def restrict(self, region: Region) -> None:
        """Switch off all that lies outside `region`."""
        lp, flat, relaxation = self._lp, self.flat, self.relaxation
        active = inside(relaxation, region, self.columns)
        changed, self.active = np.flatnonzero(active != self.active), active
        may_serve = region.may_serve(flat)[relaxation.cardinalities.user]
        may_take = relaxation.open_cardinalities(region) & may_serve
        in_use = np.bincount(flat.network.pair[region.allowed], minlength=len(self._x)) > 0
        variables = np.concatenate([self._variable[changed], self._z, self._x])
        upper = np.where(np.concatenate([active[changed], may_take, in_use]), np.inf, 0.0)
        lp.limit_variables(variables, np.zeros(len(upper)), upper)
        awake = region.must_wake | (flat.wake_power == 0)
        lp.limit_variables(self._y, awake.astype(float), np.ones(len(self._y)))
        for user in np.flatnonzero(region.must_serve != self._must_serve):
            lp.limit_row(self._user_row[user], float(region.must_serve[user]), 1.0)
        self._must_serve = region.must_serve
        lp.penalised[self._idle] = busy_slots(relaxation, region) > 0

    def delete_old_columns(self) -> None:
        """Once there are twice as many as are to be kept, delete those unused for longest."""
        tuning = self.tuning.master
        keep = max(tuning.columns_kept, tuning.columns_kept_a_block * self.relaxation.blocks.count)
        if len(self.active) <= 2 * keep or (basic := self._lp.in_basis()) is None:
            return
        stale = self._last_used < min(np.sort(self._last_used)[-keep], self._solves - 1)
        stale &= ~basic[self._variable]
        # Every named variable comes before the first column, and so keeps its number.
        self._variable = self._lp.delete_variables(self._variable[stale])[self._variable[~stale]]
        self.columns = self.columns.select(~stale)
        self.active, self._last_used = self.active[~stale], self._last_used[~stale]

    def known_columns(self) -> Columns:
        return self.columns if self.active.all() else self.columns.select(self.active)

    def recent_columns(self) -> Columns:
        since = self._solves - self.tuning.master.recent_solves
        return self.columns.select(self._last_used >= since)

    def solve(self, value: float, feasibility_only: bool = False) -> LpOptimum | None:
        """With power priced as at this value, or for the least slack alone. None if HiGHS fails."""
        lp, objective = self._lp, self.objective
        if feasibility_only:
            price, unit, penalty, penalised = 0.0, 1.0, 1.0, lp.penalised.copy()
            penalised[objective.own_slacks] = 0.0
            cost = penalised
        else:
            price, penalty, penalised = objective.power_price(value), self.penalty, lp.penalised
            unit = objective.scale(value, self.typical_power) / self._busy
            cost = (price * lp.draw - lp.gain) / unit + penalty * penalised
        solution = lp.minimise(cost, self.flat.problem.seconds_left())
        if solution is None:
            return None
        costs = self.tuning.costs
        pivoting = solution.pivots * (costs.lp_pivot + costs.lp_pivot_row * lp.rows)
        self.effort.spend(costs.lp_solve + costs.lp_variable * len(cost) + pivoting)
        slack, gain = max(float(penalised @ solution.primal), 0.0), float(lp.gain @ solution.primal)
        drawn = self.flat.idle_power + float(lp.draw @ solution.primal)
        power = max(drawn, self.flat.power_range[0])
        self.grew = not feasibility_only and objective.refine(solution, unit)
        multipliers = self._multipliers(unit * solution.dual, price)
        reached = objective.value(gain, power, unit * penalty * slack)
        return LpOptimum(
            reached, slack, power, self._fractional(solution, multipliers), multipliers
        )

    def _fractional(self, solution: LpSolution, multipliers: Multipliers) -> FractionalSolution:
        share = solution.primal[self._variable]
        used = (share > _UNUSED) & self.active
        self._solves += 1
        self._last_used[used] = self._solves
        taken, awake = solution.primal[self._z], solution.primal[self._y]
        user, min_rate = self.relaxation.cardinalities.user, self.relaxation.min_rate
        price = self.objective.rate_gain + multipliers.rate
        price += multipliers.min_rate / np.where(min_rate > 0, min_rate, np.inf)[user]
        return FractionalSolution(
            self.relaxation,
            self.columns.select(used),
            share[used],
            taken=taken,
            awake=awake,
            rate_price=sum_by(user, np.maximum(price, 0) * (taken + _TRACE)),
        )

    def _multipliers(self, dual: Floats, power_price: float) -> Multipliers:
        return Multipliers(
            power=power_price,
            rate=dual[self.objective.rate_row] / self.objective.rate_scale,
            min_rate=dual[self._min_rate_row],
            link_count=dual[self._link_count_row],
            served=float(dual[self._served_row[0]]),
            budget=dual[self._budget_row],
            slot=dual[self._slot_rows.row],
            link=dual[self._link_rows.row],
            pair_budget=dual[self._pair_budget_rows.row],
            pair_rate=dual[self._pair_rate_row],
            wake=dual[self._wake_row],
        )
