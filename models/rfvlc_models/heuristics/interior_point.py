"""Locally best powers on fixed links, for any objective, by a primal-dual interior-point method.

It works on the logarithms of powers, rates and the objective, so it is free of scale. There the
logarithm of each link's rate is concave, and that curvature stands in for the whole Hessian.
"""

from typing import Any, NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.heuristics.interference import interference_terms
from rfvlc_models.heuristics.objectives import heuristics_for
from rfvlc_models.heuristics.plan import LEEWAY, Plan
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by

Matrix = Any  # a NumPy array, or a sparse one of SciPy's

_STEPS = 70
_DENSE_UP_TO = 250  # links; beyond this, sparse matrices are quicker
_LONGEST_STEP = 3.0  # in the logarithm of any power
_MET = 1e-9  # the shortfall that counts as none
_HOPELESS = 1e9  # a multiplier this high means that the rates cannot be met
_NEAR_MISS = 1e-3  # a shortfall that the evaluator's tolerance may yet make up
_CONVERGED = 1e-7  # the duality gap, and the change of the objective's logarithm in one step
_FAINT_SINR = 1e-4  # a link that ends below it is meant to be off
# The usual choices of a path-following method.
_FIRST_POWER = 1e-2  # of an idle link, as its SNR and at most as its share of the budget
_FIRST_SLACK, _FIRST_GAP = 0.01, 0.003
_CENTRING, _LEAST_GAP = 0.2, 1e-8  # the barrier aims at this share of the gap, but no lower
_TO_BOUNDARY = 0.99
# With 1, the curvature is exact for one link, but 0 for faint ones, which then leap.
_CURVATURE_SHARE, _LEAST_CURVATURE = 0.9, 1e-13


def best_powers(flat: FlatProblem, plan: Plan, stretched: bool) -> Bools:
    """Leave the best powers found in `plan`, feasible or not. Returns the slots that fade away.

    Rates and budgets use the evaluator's tolerance only if `stretched`, or if nothing else will do.
    """
    links = _PlanLinks(flat, plan)
    start = plan.power.flat[links.slot]
    idle = np.minimum(_FIRST_POWER / links.gain, _FIRST_POWER * links.budget[links.ap])
    start = np.where(start > 0, start, idle)
    with np.errstate(all="ignore"):
        power, shortfall = _ascend(links, start, leeway=LEEWAY - _MET if stretched else 0.0)
        if _MET < shortfall < _NEAR_MISS and not stretched:
            power, _ = _ascend(links, power, leeway=LEEWAY - _MET)
    plan.power.flat[links.slot] = power
    faint = np.zeros(flat.shape, bool)
    faint.flat[links.slot] = links.gain * power < _FAINT_SINR * links.noise(power)
    return faint


class _AtPowers(NamedTuple):
    """Figures at some powers. Derivatives are by the logarithms of the powers."""

    power: Floats
    sinr: Floats
    user_rate: Floats
    sent: Floats  # [ap]
    share: Matrix  # [victim, source]: its part in the victim's noise
    log_sinr_slope: Matrix  # [link, link]
    log_rate_slope: Matrix  # [user, link]


class _PlanLinks:
    """The links of a plan. Users and APs are numbered among those that have one."""

    def __init__(self, flat: FlatProblem, plan: Plan) -> None:
        network = flat.network
        ap, q = np.nonzero(plan.link != OFF)
        block = network.group[ap, 0] * flat.shape[1] + q
        order = np.argsort(block, kind="stable")
        ap, q = ap[order], q[order]
        link = plan.link[ap, q]
        self.count, self.levelled = len(link), flat.objective.is_least_rate
        self._log_value = heuristics_for(flat).log_value
        self.slot = ap * flat.shape[1] + q
        self.weight, self.gain, self.slope = (
            network.weight[link],
            network.gain[link],
            network.slope[ap],
        )
        self.victim, self.source, self.cross_gain = interference_terms(
            network, link, ap, block[order]
        )
        users, self.user = np.unique(network.user[link], return_inverse=True)
        aps, self.ap = np.unique(ap, return_inverse=True)
        self.min_rate, self.budget = flat.min_rate[users], network.budget[aps]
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
        return 1.0 + sum_by(self.victim, self.cross_gain * power[self.source], self.count)

    def at(self, power: Floats) -> _AtPowers:
        noise = self.noise(power)
        sinr = self.gain * power / noise
        user_rate = sum_by(self.user, self.weight * np.log1p(sinr))
        part = self.cross_gain * power[self.source] / noise[self.victim]
        share = self.matrix(self.victim, self.source, part, self.count)
        log_sinr_slope = self.diagonal(np.ones(self.count)) - share
        by_log_sinr = self.weight * sinr / (1 + sinr) / user_rate[self.user]
        by_user = self.matrix(self.user, self.index, by_log_sinr, len(user_rate))
        sent = sum_by(self.ap, power)
        return _AtPowers(
            power, sinr, user_rate, sent, share, log_sinr_slope, by_user @ log_sinr_slope
        )

    def log_value(self, point: _AtPowers) -> tuple[float, Floats, Floats]:
        """Its value, its slope in each user's log rate, and how it falls with each log power."""
        drawn = self.slope * point.power
        power = self.circuit_power + drawn.sum()
        log = self._log_value(point.user_rate, self.user_weight, power)
        return log.value, log.by_rate, -log.by_power * drawn / power

    def curvature(self, point: _AtPowers, of_log_rate: Floats, of_log_power: Floats) -> Matrix:
        """Minus the Hessian of a weighted sum of log rates less one of log powers, or above it."""
        active, nats = point.sinr / (1 + point.sinr), np.log1p(point.sinr)
        per_log_sinr = (of_log_rate / point.user_rate)[self.user] * self.weight * active
        bend = per_log_sinr * (active / nats - _CURVATURE_SHARE * (1 - active))
        share, slope = point.share, point.log_sinr_slope
        own = of_log_power + per_log_sinr @ share + _LEAST_CURVATURE
        across = share.T @ (share * per_log_sinr[:, None])
        return slope.T @ (slope * bend[:, None]) + self.diagonal(own) - across


def _ascend(links: _PlanLinks, power: Floats, leeway: float) -> tuple[Floats, float]:
    """The best feasible powers met or else the least infeasible, and their shortfall."""
    constrained, levelled = np.flatnonzero(links.min_rate > 0), links.levelled
    # Rows: log rate ≥ log minimum; for max-min, log rate ≥ level; then log sent ≤ log budget.
    row_user = np.r_[constrained, np.arange(len(links.min_rate))] if levelled else constrained
    users, aps, rate_rows = len(links.min_rate), len(links.budget), len(row_user)
    on_level = np.r_[
        np.zeros(len(constrained)), np.ones(rate_rows - len(constrained)), np.zeros(aps)
    ]

    def margins(point: _AtPowers, level: float) -> Floats:
        floor = np.r_[
            np.log(links.min_rate[constrained]) - leeway,
            np.full(rate_rows - len(constrained), level),
        ]
        spare = np.log(links.budget / point.sent) + leeway
        return np.concatenate([np.log(point.user_rate[row_user]) - floor, spare])

    def by_user(of_row: Floats) -> Floats:
        return sum_by(row_user, of_row[:rate_rows], users)

    point = links.at(power)
    level = np.log(point.user_rate.min()) - _FIRST_SLACK
    slack = np.maximum(margins(point, level), _FIRST_SLACK)
    dual = _FIRST_GAP / len(slack) / slack
    if levelled:
        dual[on_level > 0] /= dual @ on_level
    best, best_rank, before = power, (-np.inf, -np.inf), -np.inf
    for _ in range(_STEPS):
        margin = margins(point, level)
        value, rate_slope, power_slope = links.log_value(point)
        shortfall = max(-margin[on_level == 0].min(), _MET)
        if not np.isfinite(value + margin.sum()) or dual.max() > _HOPELESS:
            break
        if (-shortfall, value) > best_rank:
            best, best_rank = point.power, (-shortfall, value)
        if shortfall == _MET and max(float(slack @ dual), abs(value - before)) < _CONVERGED:
            break
        before = value
        barrier = max(_CENTRING * float(slack @ dual), _LEAST_GAP) / len(slack)
        # Newton's system, with the slacks and multipliers eliminated.
        stiffness = dual / slack
        target = barrier / slack - stiffness * (margin - slack)
        spend = links.matrix(links.ap, links.index, point.power / point.sent[links.ap], aps)
        rates = point.log_rate_slope
        matrix = (
            links.curvature(
                point, rate_slope + by_user(dual), power_slope + dual[rate_rows:] @ spend
            )
            + rates.T @ (rates * by_user(stiffness)[:, None])
            + spend.T @ (spend * stiffness[rate_rows:, None])
        )
        right = (rate_slope + by_user(target)) @ rates - power_slope - target[rate_rows:] @ spend
        coupling = by_user(stiffness * on_level) @ rates  # of the level with the powers
        try:
            step, step_for_rise = links.solve(matrix, np.column_stack([right, coupling])).T
        except (np.linalg.LinAlgError, RuntimeError):  # singular
            break
        rise = 0.0
        if levelled:
            rise = (1 - target @ on_level + coupling @ step) / (
                stiffness @ on_level - coupling @ step_for_rise
            )
            step = step + rise * step_for_rise
        change = np.concatenate([(rates @ step)[row_user], -(spend @ step)]) - rise * on_level
        slack_step, dual_step = change + margin - slack, target - dual - stiffness * change
        length = min(_to_boundary(slack, slack_step), _LONGEST_STEP / np.abs(step).max())
        point, level = links.at(point.power * np.exp(length * step)), level + length * rise
        slack = slack + length * slack_step
        dual = dual + _to_boundary(dual, dual_step) * dual_step
    return best, -best_rank[0]


def _to_boundary(value: Floats, step: Floats) -> float:
    """The longest part of `step`, up to all of it, that keeps `value` clearly positive."""
    return 1 / max(1.0, float((-step / value).max()) / _TO_BOUNDARY)
