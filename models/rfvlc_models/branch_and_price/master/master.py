"""The rows that `proof.lagrangian` relaxes, as an LP over the columns found so far.

Rows that tie links to their pair or to their AP's waking are many, and few of them bind. They are
added only for the users and APs that are seen to need them.
"""

from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.columns import (
    NO_COLUMNS,
    Columns,
    busy_slots,
    credit_of_uses,
    inside,
)
from rfvlc_models.branch_and_price.effort import Effort
from rfvlc_models.branch_and_price.master.linear_program import (
    NO_ROW,
    Entries,
    LinearProgram,
    Solved,
)
from rfvlc_models.branch_and_price.master.lp_objectives import LP_OBJECTIVES
from rfvlc_models.branch_and_price.master.mixture import Mixture
from rfvlc_models.heuristics.plan import Solution, power_drawn
from rfvlc_models.heuristics.polishing import rates
from rfvlc_models.proof.lagrangian import Multipliers, Relaxation
from rfvlc_models.proof.region import Region
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by

# Keeps a tie slack where its variable is 1. Its multiplier is then as low as it can be, which
# spares pricing many rounds. The bound is computed without it.
_LEEWAY = 1e-6
FIRST_PENALTY = 12.0  # in units of one busy slot's gain
_NO_SLACK = 1e-7  # HiGHS's own tolerance
# Nominal, for `Effort`.
_SECONDS_A_SOLVE, _SECONDS_A_VARIABLE = 2e-3, 2e-6
_SECONDS_A_PIVOT, _SECONDS_A_PIVOT_A_ROW = 2e-5, 4e-9


class Optimum(NamedTuple):
    merit: float  # with the penalties taken off
    slack: float  # by how much rows are broken
    power: float
    mixture: Mixture
    multipliers: Multipliers

    @property
    def feasible(self) -> bool:
        return self.slack < _NO_SLACK


class _Tie(NamedTuple):
    """Rows Σ coefficient · column ≤ variable, one for each key."""

    row: Ints  # [key], or NO_ROW
    variable: Ints  # [key]


class Master:
    def __init__(self, relaxation: Relaxation, start: Solution, effort: Effort) -> None:
        """`start` need not be feasible. It sets the scales."""
        self.relaxation, self.flat, self.effort = relaxation, relaxation.flat, effort
        self.typical_merit, self.typical_power = start.merit, power_drawn(self.flat, start.plan)
        self._busy = max(int(np.count_nonzero(start.plan.power)), self.flat.min_served, 1)
        self.penalty = FIRST_PENALTY
        self.columns, self.active = NO_COLUMNS, np.zeros(0, bool)
        self._variable: Ints = np.zeros(0, np.int64)  # [column]
        self._last_used: Ints = np.zeros(0, np.int64)
        self._solves = 0
        self.grew = False  # the last solve added variables, so the next may give more
        self._lp = LinearProgram()
        self._add_blocks_and_aps()
        self._add_users()
        self._add_sleep()
        self.objective = LP_OBJECTIVES[self.flat.objective](
            self._lp, relaxation, self._z, self._typical_rates(start)
        )
        flat, subchannels = self.flat, self.flat.shape[1]
        self._tied_users, self._tied_aps = np.zeros(flat.users, bool), np.zeros(flat.shape[0], bool)
        self._link_tie, self._spend_tie, self._slot_tie = (
            _Tie(np.full(len(variable), NO_ROW), variable)
            for variable in (self._x[flat.radio.pair], self._x, np.repeat(self._y, subchannels))
        )

    def _typical_rates(self, start: Solution) -> Floats:
        flat = self.flat
        rate, most = rates(flat, start.plan), flat.most_rate(flat.best_link_rate)
        guess = np.minimum(most / 2, np.median(rate[rate > 0]) if rate.any() else np.inf)
        return np.maximum(np.where(rate > 0, rate, guess), np.maximum(self.relaxation.need, 1e-300))

    def _add_blocks_and_aps(self) -> None:
        lp, blocks, aps = self._lp, self.relaxation.blocks.count, self.flat.shape[0]
        self._block_row = lp.add_rows(blocks, 1.0, 1.0)
        self._idle = lp.add_variables(blocks, [(np.arange(blocks), self._block_row, 1.0)])
        self._budget_row = lp.add_rows(aps)
        lp.add_slacks(self._budget_row)
        entries: Entries = [(np.arange(aps), self._budget_row, -(1 + TOLERANCE))]
        self._y = lp.add_variables(aps, entries, draw=self.flat.wake_power)

    def _add_users(self) -> None:
        lp, flat, (user, links, closed) = self._lp, self.flat, self.relaxation.accounts
        accounts, pairs = np.arange(len(user)), np.arange(len(flat.pair_ap))
        self._user_row = lp.add_rows(flat.users, 1.0)
        self._must_serve = np.zeros(flat.users, bool)
        self._need_row, family_row = lp.add_rows(len(user)), lp.add_rows(2 * flat.users)
        self._served_row = lp.add_rows(1, -flat.min_served)
        counted = links > 0
        self._tally_row = np.full(len(user), NO_ROW)
        self._tally_row[counted] = lp.add_rows(
            counted.sum(), 0.0, np.where(closed, 0, -np.inf)[counted]
        )
        lp.add_slacks(np.concatenate([self._need_row, self._tally_row[counted]]))
        self._x = lp.add_variables(len(pairs), [(pairs, family_row[flat.pair_family], 1.0)])
        entries: Entries = [
            (accounts, self._user_row[user], 1.0),
            (accounts, self._need_row, 1 - TOLERANCE),
            (accounts, self._tally_row, 1.0 * links),
            (accounts, family_row[2 * user], -1.0),
            (accounts, family_row[2 * user + 1], -1.0),
            (accounts, self._served_row.repeat(len(user)), -1.0),
        ]
        self._z = lp.add_variables(len(user), entries)

    def _add_sleep(self) -> None:
        """A served user's need is covered by pairs that are in use, at APs that are awake."""
        lp, flat, pairs = self._lp, self.flat, np.arange(len(self.flat.pair_ap))
        self._cover_row = self._wake_row = np.full(len(pairs), NO_ROW)
        if not flat.wake_power.any():
            return
        waking: Entries = [(pairs, self._x, 1.0), (pairs, self._y[flat.pair_ap], -1.0)]
        self._wake_row = lp.add_rows(len(pairs), entries=waking)
        self._cover_row = lp.add_rows(len(pairs))
        in_use_row = lp.add_rows(len(pairs), entries=[(pairs, self._x, -1.0)])
        covered_row = lp.add_rows(
            flat.users, entries=[(self.relaxation.accounts.user, self._z, 1.0)]
        )
        lp.add_slacks(np.concatenate([self._cover_row, covered_row]))
        shares: Entries = [
            (pairs, self._cover_row, 1 - TOLERANCE),
            (pairs, in_use_row, 1.0),
            (pairs, covered_row[flat.pair_user], -1.0),
        ]
        lp.add_variables(len(pairs), shares)

    def _ties(self, columns: Columns) -> list[tuple[_Tie, Ints, Floats | float, Bools]]:
        """For each kind of tie, and by use: the key, the coefficient and whether it is wanted."""
        flat, link = self.flat, self.relaxation.offers.link[columns.offer]
        of_user, ap = self._tied_users[flat.radio.user[link]], flat.link_ap[link]
        return [
            (self._link_tie, link, 1.0, of_user),
            (
                self._spend_tie,
                flat.radio.pair[link],
                columns.power / flat.radio.budget[ap],
                of_user,
            ),
            (self._slot_tie, flat.link_slot[link], 1.0, self._tied_aps[ap]),
        ]

    def _add_tie_rows(self, columns: Columns, variable: Ints | None) -> None:
        """Those that `columns` call for. If they are in the LP already, `variable` says where."""
        for tie, key, coefficient, wanted in self._ties(columns):
            new = np.flatnonzero(np.bincount(key[wanted & (tie.row[key] == NO_ROW)]))
            if len(new):
                first, number = self._lp.rows, np.arange(len(new))
                tie.row[new] = first + number
                entries: Entries = [(number, tie.variable[new], -1.0)]
                if variable is not None:
                    entries.append((tie.row[key] - first, variable[columns.column], coefficient))
                self._lp.add_rows(len(new), _LEEWAY, entries=entries)

    def tie(self, users: Bools, aps: Bools) -> bool:
        """Add the ties of these users and APs. False if all had them."""
        if not ((users & ~self._tied_users).any() or (aps & ~self._tied_aps).any()):
            return False
        self._tied_users |= users
        self._tied_aps |= aps
        self._add_tie_rows(self.columns, self._variable)
        return True

    def tie_like(self, other: "Master") -> None:
        self.tie(other._tied_users, other._tied_aps)

    def add(self, new: Columns) -> None:
        """Add columns that lie in the present region, or call `restrict` afterwards."""
        count, flat, objective = len(new.block), self.flat, self.objective
        if count == 0:
            return
        if self._tied_users.any() or self._tied_aps.any():
            self._add_tie_rows(new, None)
        link, account = (array[new.offer] for array in self.relaxation.offers[1:])
        ap, credit = flat.link_ap[link], credit_of_uses(self.relaxation, new)
        entries: Entries = [
            (np.arange(count), self._block_row[new.block], 1.0),
            (new.column, self._budget_row[ap], new.power / flat.radio.budget[ap]),
            (new.column, self._need_row[account], -credit),
            (new.column, self._cover_row[flat.radio.pair[link]], -credit),
            (new.column, self._tally_row[account], -1.0 * flat.is_radio[link]),
            (new.column, objective.rate_row[account], -new.rate / objective.rate_scale[account]),
            *((new.column, tie.row[key], share) for tie, key, share, _ in self._ties(new)),
        ]
        gain = new.total(objective.rate_gain[account] * new.rate)
        variable = self._lp.add_variables(
            count, entries, gain, new.total(flat.radio.slope[ap] * new.power)
        )
        self.columns = self.columns.joined(new)
        self._variable = np.concatenate([self._variable, variable])
        self.active = np.concatenate([self.active, np.ones(count, bool)])
        self._last_used = np.concatenate([self._last_used, np.full(count, self._solves)])

    def restrict(self, region: Region) -> None:
        """Switch off all that lies outside `region`."""
        lp, flat, relaxation = self._lp, self.flat, self.relaxation
        active = inside(relaxation, region, self.columns)
        changed, self.active = np.flatnonzero(active != self.active), active
        holdable = (
            relaxation.open_accounts(region) & region.may_serve(flat)[relaxation.accounts.user]
        )
        in_use = np.bincount(flat.radio.pair[region.allowed], minlength=len(self._x)) > 0
        variables = np.concatenate([self._variable[changed], self._z, self._x])
        upper = np.where(np.concatenate([active[changed], holdable, in_use]), np.inf, 0.0)
        lp.limit_variables(variables, np.zeros(len(upper)), upper)
        lp.limit_variables(
            self._y, region.must_wake | (flat.wake_power == 0), np.ones(len(self._y))
        )
        for user in np.flatnonzero(region.must_serve != self._must_serve):
            lp.limit_row(self._user_row[user], float(region.must_serve[user]), 1.0)
        self._must_serve = region.must_serve
        lp.penalised[self._idle] = busy_slots(relaxation, region) > 0

    def forget(self, keep: int) -> None:
        """Once there are twice `keep` columns, delete those unused for longest."""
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
        return self.columns.select(self._last_used >= self._solves - 10)

    def solve(self, merit: float, feasibility_only: bool = False) -> Optimum | None:
        """The best mixture, with power priced as at this merit. None if HiGHS fails."""
        lp, objective = self._lp, self.objective
        price = objective.power_price(merit)
        unit = objective.scale(merit, self.typical_power) / self._busy
        penalty, penalised = self.penalty, lp.penalised
        if feasibility_only:
            price, unit, penalty, penalised = 0.0, 1.0, 1.0, lp.penalised.copy()
            penalised[objective.own_slacks] = 0.0
        cost = (price * lp.draw - lp.gain) / unit * (not feasibility_only) + penalty * penalised
        solved = lp.minimise(cost, self.flat.problem.seconds_left())
        if solved is None:
            return None
        pivoting = solved.pivots * (_SECONDS_A_PIVOT + _SECONDS_A_PIVOT_A_ROW * lp.rows)
        self.effort.spend(_SECONDS_A_SOLVE + _SECONDS_A_VARIABLE * len(cost) + pivoting)
        slack, gain = max(float(penalised @ solved.value), 0.0), float(lp.gain @ solved.value)
        power = max(self.flat.idle_power + float(lp.draw @ solved.value), self.flat.power_range[0])
        self.grew = not feasibility_only and objective.refine(solved, unit)
        multipliers = self._multipliers(solved, unit, price, feasibility_only)
        reached = objective.merit(gain, power, unit * penalty * slack)
        return Optimum(reached, slack, power, self._mixture(solved, multipliers), multipliers)

    def _mixture(self, solved: Solved, multipliers: Multipliers) -> Mixture:
        share = solved.value[self._variable]
        used = (share > 20 * _LEEWAY) & self.active
        self._solves += 1
        self._last_used[used] = self._solves
        holding, awake = solved.value[self._z], solved.value[self._y]
        user, need = self.relaxation.accounts.user, self.relaxation.need
        value = self.objective.rate_gain + multipliers.rate
        value += multipliers.need / np.where(need > 0, need, np.inf)[user]
        value = sum_by(user, np.maximum(value, 0) * (holding + 1e-3))
        columns = self.columns.select(used)
        return Mixture(self.relaxation, columns, share[used], holding, awake, value)

    def _multipliers(
        self, solved: Solved, unit: float, price: float, feasibility_only: bool
    ) -> Multipliers:
        dual = unit * solved.dual
        return Multipliers(
            power=price,
            rate=dual[self.objective.rate_row] / self.objective.rate_scale,
            need=dual[self._need_row],
            tally=dual[self._tally_row],
            served=float(dual[self._served_row[0]]),
            budget=dual[self._budget_row],
            slot=dual[self._slot_tie.row],
            link=dual[self._link_tie.row],
            spend=dual[self._spend_tie.row],
            cover=dual[self._cover_row],
            wake=dual[self._wake_row],
            feasibility_only=feasibility_only,
        )
