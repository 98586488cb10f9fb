"""The rows of each objective. They bound `score`, which is the objective in a unit of its own."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from rfvlc_models.minlp.origin import SCORE_AT_CEILING, Model, origin_of, rows
from rfvlc_models.minlp.rates import add_credits, load_credits
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES

# The logarithm needs a floor. Every rate counts as this share of the user's reach higher than it
# is, which can only loosen a bound.
_LEAST_SHARE = 1e-7
_NEXT_TO_NO_POWER_W = 1e-300  # so that a network asleep at 0 W has an efficiency of 0


class Goal(NamedTuple):
    """`add` writes an objective's rows. `load` sets its own variables from the rates and power."""

    add: Callable[[Model], None]
    load: Callable[[Model], None] = lambda m: None


def add_objective(m: Model) -> None:
    origin = origin_of(m)
    objective = OBJECTIVES[origin.problem.objective]
    span = (0.0, SCORE_AT_CEILING * (origin.ceilings.value > 0))
    if objective.minimise:
        span = (SCORE_AT_CEILING, SCORE_AT_CEILING * origin.power.most_w / origin.power.least_w)
    m.score = pyo.Var(bounds=span, initialize=span[0])
    m.objective_value = pyo.Expression(expr=origin.unit * m.score)
    _GOALS[objective.name].add(m)
    if objective.name == EFFICIENCY:
        m.energy_efficiency_bpj = pyo.Expression(expr=origin.unit * m.score)
    else:
        power_w = m.total_power_w + _NEXT_TO_NO_POWER_W
        m.energy_efficiency_bpj = pyo.Expression(expr=m.sum_rate_bps / power_w)
    sense = pyo.minimize if objective.minimise else pyo.maximize
    m.objective = pyo.Objective(expr=m.objective_value, sense=sense)


def load_objective(m: Model) -> None:
    """Set `score` and the objective's own variables from the model's rates and power."""
    origin = origin_of(m)
    rate_bps = np.array([pyo.value(m.rate_bps[user]) for user in m.users], float)
    figures = rate_bps, origin.problem.instance.user_weight, pyo.value(m.total_power_w)
    value = OBJECTIVES[origin.problem.objective].value(*figures)
    m.score.set_value(value / origin.unit, skip_validation=True)
    _GOALS[origin.problem.objective].load(m)


def _add_efficiency(m: Model) -> None:
    """η = R_T / P_T, as η·P_T ≤ R_T. Its one product is all that a solver must branch on."""
    origin = origin_of(m)
    least_w, most_w = origin.power.least_w, origin.power.most_w
    m.overhead = pyo.Var(bounds=(1, most_w / least_w), initialize=1, doc="P_T / the least P_T")
    # Only an allocation without links draws less than `least_w`, and it has no rate.
    m.overhead_at_least = pyo.Constraint(expr=m.overhead >= m.total_power_w / least_w)
    m.score_at_most = pyo.Constraint(
        expr=m.score * m.overhead <= m.sum_rate_bps / (origin.unit * least_w)
    )
    _add_worthwhile(m, list(m.users), 1)


def _load_efficiency(m: Model) -> None:
    overhead = pyo.value(m.total_power_w) / origin_of(m).power.least_w
    m.overhead.set_value(max(overhead, 1.0), skip_validation=True)


def _add_sum_rate(m: Model) -> None:
    origin = origin_of(m)
    # A user that cannot reach its minimum gets no rate. The unit leaves it out, and so does this.
    weight = (origin.problem.instance.user_weight * (origin.ceilings.reach_bps > 0)).tolist()
    total = sum(weight[user] * m.rate_bps[user] for user in m.users)
    m.score_at_most = pyo.Constraint(expr=m.score <= total / origin.unit)
    _add_worthwhile(m, [user for user in m.users if weight[user] > 0], 1)


def _reaches(m: Model) -> dict[int, float]:
    """Each user's reach; nobody's if one has none, since the objective is then 0."""
    ceilings = origin_of(m).ceilings
    return dict(enumerate(ceilings.reach_bps.tolist())) if ceilings.value > 0 else {}


def _add_proportional_fair(m: Model) -> None:
    """The geometric mean of the rates is that of the reaches, the ceiling, times exp(mean_log)."""
    reach = _reaches(m)
    m.share = pyo.Var(list(reach), bounds=(_LEAST_SHARE, 1), initialize=_LEAST_SHARE)
    m.share_at_most = rows(
        {j: m.share[j] <= m.rate_bps[j] / reach[j] + _LEAST_SHARE for j in reach}
    )
    least = math.log(_LEAST_SHARE)
    m.mean_log = pyo.Var(bounds=(least, 0), initialize=least)
    m.mean_log_at_most = pyo.Constraint(
        expr=m.mean_log <= sum(pyo.log(m.share[j]) for j in reach) / len(m.users)
    )
    m.score_at_most = pyo.Constraint(expr=m.score <= SCORE_AT_CEILING * pyo.exp(m.mean_log))
    _add_zero_unless_all_served(m)


def _load_proportional_fair(m: Model) -> None:
    for user, reach_bps in _reaches(m).items():
        share = max(pyo.value(m.rate_bps[user]) / reach_bps, _LEAST_SHARE)
        m.share[user].set_value(share, skip_validation=True)
    logs = [math.log(share.value) for share in m.share.values()]
    m.mean_log.set_value(sum(logs) / len(m.users), skip_validation=True)


def _ceiling_for_all(m: Model) -> dict[int, float]:
    return dict.fromkeys(_reaches(m), origin_of(m).ceilings.value)


def _add_max_min(m: Model) -> None:
    share = add_credits(m, "fair_credit", _ceiling_for_all(m))
    m.score_at_most = rows({j: m.score / SCORE_AT_CEILING <= share[j] for j in share})
    _add_zero_unless_all_served(m)


def _load_max_min(m: Model) -> None:
    load_credits(m, "fair_credit", _ceiling_for_all(m))


def _add_power(m: Model) -> None:
    least_w = origin_of(m).power.least_w
    m.score_at_least = pyo.Constraint(expr=m.score / SCORE_AT_CEILING >= m.total_power_w / least_w)


def _add_zero_unless_all_served(m: Model) -> None:
    m.score_needs = rows({j: m.score / SCORE_AT_CEILING <= m.a[j] for j in m.users})
    _add_worthwhile(m, list(m.users), len(m.users))


def _add_worthwhile(m: Model, users: list[int], count: int) -> None:
    """The objective is above 0 only where `count` of `users` are served.

    No tolerance tells a bound of 0 from a small one. A proof that this row cannot hold does.
    """
    if users:
        m.worthwhile = pyo.Constraint(expr=sum(m.a[user] for user in users) >= count)
        m.worthwhile.deactivate()


_GOALS = {
    EFFICIENCY: Goal(_add_efficiency, _load_efficiency),
    "sum-rate": Goal(_add_sum_rate),
    "proportional-fair": Goal(_add_proportional_fair, _load_proportional_fair),
    "max-min": Goal(_add_max_min, _load_max_min),
    "power": Goal(_add_power),
}
