"""Locally best powers on fixed links, for any objective, by a primal-dual interior-point method.

It works on the logarithms of powers, rates and the objective, so it is free of scale. There the
logarithm of each link's rate is concave, and that curvature stands in for the whole Hessian.
"""

from typing import Any, NamedTuple

import numpy as np

from rfvlc_models.flat.problem import OFF, FlatProblem
from rfvlc_models.heuristics.interference import cross_gains
from rfvlc_models.heuristics.plan import LEEWAY, Plan
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by

Matrix = Any  # a NumPy array, or a sparse one of SciPy's

_STEPS = 70
_DENSE_UP_TO = 250  # links; beyond this, sparse matrices are quicker
_LONGEST_STEP = 3.0  # in the logarithm of any power
_MET = 1e-9  # the shortfall that counts as none
_HOPELESS = 1e9  # a multiplier this high means that the rates cannot be met
_FAINT_SINR = 1e-4


def best_powers(flat: FlatProblem, plan: Plan, stretched: bool) -> Bools:
    """Leave the best powers found in `plan`, feasible or not. Returns the slots that fade away.

    Rates and budgets use the evaluator's tolerance only if `stretched`, or if nothing else will do.
    """
    links = _Links(flat, plan)
    start = plan.power.flat[links.slot]
    start = np.where(start > 0, start, np.minimum(1e-2 / links.gain, 1e-2 * links.budget[links.ap]))
    with np.errstate(all="ignore"):
        power, shortfall = _ascend(links, start, leeway=stretched * (LEEWAY - _MET))
        if _MET < shortfall < 1e-3 and not stretched:
            power, _ = _ascend(links, power, leeway=LEEWAY - _MET)
    plan.power.flat[links.slot] = power
    faint = np.zeros(flat.shape, bool)
    faint.flat[links.slot] = links.gain * power < _FAINT_SINR * links.noise(power)
    return faint


class _Point(NamedTuple):
    """Figures at some powers. Derivatives are by the logarithms of the powers."""

    power: Floats
    sinr: Floats
    user_rate: Floats
    sent: Floats  # [ap]
    share: Matrix  # [victim, source]: its part in the victim's noise
    log_sinr_slope: Matrix  # [link, link]
    log_rate_slope: Matrix  # [user, link]


class _Links:
    """The links of a plan. Users and APs are numbered among those that have one."""

    def __init__(self, flat: FlatProblem, plan: Plan) -> None:
        radio = flat.radio
        ap, q = np.nonzero(plan.link != OFF)
        block = radio.group[ap, 0] * flat.shape[1] + q
        order = np.argsort(block, kind="stable")
        ap, q = ap[order], q[order]
        link = plan.link[ap, q]
        self.objective, self.count = flat.objective, len(link)
        self.slot = ap * flat.shape[1] + q
        self.weight, self.gain, self.slope = radio.weight[link], radio.gain[link], radio.slope[ap]
        self.victim, self.source, self.heard = cross_gains(radio, link, ap, block[order])
        users, self.user = np.unique(radio.user[link], return_inverse=True)
        aps, self.ap = np.unique(ap, return_inverse=True)
        self.need, self.budget = flat.need[users], radio.budget[aps]
        self.user_weight = flat.problem.instance.user_weight[users]
        self.circuit_power = flat.idle_power + flat.wake_power[aps].sum()
        self.index = np.arange(self.count)

    def matrix(self, row: Ints, column: Ints, value: Floats, rows: int) -> Matrix:
        if self.count > _DENSE_UP_TO:
            from scipy.sparse import csr_array

            return csr_array((value, (row, column)), shape=(rows, self.count))
        dense = np.zeros((rows, self.count))
        dense[row, column] = value
        return dense

    def diagonal(self, value: Floats) -> Matrix:
        return self.matrix(self.index, self.index, value, self.count)

    def solve(self, matrix: Matrix, right: Floats) -> Floats:
        if self.count > _DENSE_UP_TO:
            from scipy.sparse.linalg import splu

            options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
            return np.asarray(splu(matrix.tocsc(), **options).solve(right))
        return np.asarray(np.linalg.solve(matrix, right), float)

    def noise(self, power: Floats) -> Floats:
        return 1.0 + sum_by(self.victim, self.heard * power[self.source], self.count)

    def at(self, power: Floats) -> _Point:
        noise = self.noise(power)
        sinr = self.gain * power / noise
        user_rate = sum_by(self.user, self.weight * np.log1p(sinr))
        part = self.heard * power[self.source] / noise[self.victim]
        share = self.matrix(self.victim, self.source, part, self.count)
        log_sinr_slope = self.diagonal(np.ones(self.count)) - share
        by_log_sinr = self.weight * sinr / (1 + sinr) / user_rate[self.user]
        by_user = self.matrix(self.user, self.index, by_log_sinr, len(user_rate))
        sent = sum_by(self.ap, power)
        return _Point(power, sinr, user_rate, sent, share, log_sinr_slope, by_user @ log_sinr_slope)

    def log_merit(self, point: _Point) -> tuple[float, Floats, Floats]:
        """Its value, its slope in each user's log rate, and how it falls with each log power."""
        rate, drawn = point.user_rate, self.slope * point.power
        power = self.circuit_power + drawn.sum()
        match self.objective:
            case "efficiency":
                return np.log(rate.sum() / power), rate / rate.sum(), drawn / power
            case "sum-rate":
                total = self.user_weight @ rate or 1.0
                return float(np.log(total)), self.user_weight * rate / total, 0 * drawn
            case "proportional-fair":
                return np.log(rate).mean(), np.full(len(rate), 1 / len(rate)), 0 * drawn
            case "max-min":  # the common level is a variable of its own
                return np.log(rate.min()), 0 * rate, 0 * drawn
        return -np.log(power), 0 * rate, drawn / power

    def curvature(self, point: _Point, of_log_rate: Floats, of_log_power: Floats) -> Matrix:
        """Minus the Hessian of a weighted sum of log rates less one of log powers, or above it."""
        active, nats = point.sinr / (1 + point.sinr), np.log1p(point.sinr)
        per_log_sinr = (of_log_rate / point.user_rate)[self.user] * self.weight * active
        # With 1 in place of 0.9 it is exact for one link, but 0 for faint ones, which then leap.
        bend = per_log_sinr * (active / nats - 0.9 * (1 - active))
        share, slope = point.share, point.log_sinr_slope
        own = of_log_power + per_log_sinr @ share + 1e-13
        across = share.T @ (share * per_log_sinr[:, None])
        return slope.T @ (slope * bend[:, None]) + self.diagonal(own) - across


def _ascend(links: _Links, power: Floats, leeway: float) -> tuple[Floats, float]:
    """The best feasible powers met or else the least infeasible, and their shortfall."""
    needy, levelled = np.flatnonzero(links.need > 0), links.objective == "max-min"
    # Rows: log rate ≥ log need; for max-min, log rate ≥ level; then log sent ≤ log budget.
    row_user = np.concatenate([needy, np.arange(len(links.need) * levelled)])
    users, aps, rate_rows = len(links.need), len(links.budget), len(row_user)
    on_level = np.r_[np.zeros(len(needy)), np.ones(rate_rows - len(needy)), np.zeros(aps)]

    def margins(point: _Point, level: float) -> Floats:
        floor = np.r_[np.log(links.need[needy]) - leeway, np.full(rate_rows - len(needy), level)]
        spare = np.log(links.budget / point.sent) + leeway
        return np.concatenate([np.log(point.user_rate[row_user]) - floor, spare])

    def by_user(of_row: Floats) -> Floats:
        return sum_by(row_user, of_row[:rate_rows], users)

    point = links.at(power)
    level = np.log(point.user_rate.min()) - 0.01
    slack = np.maximum(margins(point, level), 0.01)
    dual = 0.003 / len(slack) / slack
    if levelled:
        dual[on_level > 0] /= dual @ on_level
    best, best_rank, before = power, (-np.inf, -np.inf), -np.inf
    for _ in range(_STEPS):
        margin = margins(point, level)
        merit, rate_slope, power_slope = links.log_merit(point)
        shortfall = max(-margin[on_level == 0].min(), _MET)
        if not np.isfinite(merit + margin.sum()) or dual.max() > _HOPELESS:
            break
        if (-shortfall, merit) > best_rank:
            best, best_rank = point.power, (-shortfall, merit)
        if shortfall == _MET and slack @ dual < 1e-7 and abs(merit - before) < 1e-7:
            break
        before = merit
        barrier = max(0.2 * float(slack @ dual), 1e-8) / len(slack)
        # Newton's system, with the slacks and multipliers eliminated.
        stiffness = dual / slack
        pull = barrier / slack - stiffness * (margin - slack)
        spend = links.matrix(links.ap, links.index, point.power / point.sent[links.ap], aps)
        rates = point.log_rate_slope
        matrix = (
            links.curvature(
                point, rate_slope + by_user(dual), power_slope + dual[rate_rows:] @ spend
            )
            + rates.T @ (rates * by_user(stiffness)[:, None])
            + spend.T @ (spend * stiffness[rate_rows:, None])
        )
        right = (rate_slope + by_user(pull)) @ rates - power_slope - pull[rate_rows:] @ spend
        tie = by_user(stiffness * on_level) @ rates  # couples the level with the powers
        try:
            step, step_for_rise = links.solve(matrix, np.column_stack([right, tie])).T
        except (np.linalg.LinAlgError, RuntimeError):  # singular
            break
        rise = 0.0
        if levelled:
            rise = (1 - pull @ on_level + tie @ step) / (stiffness @ on_level - tie @ step_for_rise)
            step = step + rise * step_for_rise
        change = np.concatenate([(rates @ step)[row_user], -(spend @ step)]) - rise * on_level
        slack_step, dual_step = change + margin - slack, pull - dual - stiffness * change
        length = min(_to_boundary(slack, slack_step), _LONGEST_STEP / np.abs(step).max())
        point, level = links.at(point.power * np.exp(length * step)), level + length * rise
        slack = slack + length * slack_step
        dual = dual + _to_boundary(dual, dual_step) * dual_step
    return best, -best_rank[0]


def _to_boundary(value: Floats, step: Floats) -> float:
    """The longest part of `step`, up to all of it, that keeps `value` clearly positive."""
    return 1 / max(1.0, float((-step / value).max()) / 0.99)
