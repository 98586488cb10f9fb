"""The objectives that the Pyomo model implements: one entry of `FORMULATIONS` for each,
and under time sharing of `SHARE_FORMULATIONS`.

The model optimises the variable `score`, which is the objective in a unit of its own: its value
is `origin.unit * m.score`. No objective may be negative. The margin on a solver's bound
covers one that changes at most in proportion to the rates.

The strategy `minlp` reads the table when it is registered, which `--help` waits for. So Pyomo and
the rest of this package are imported inside the functions.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from rfvlc_opt.problem.objectives import (
    EFFICIENCY,
    MAX_MIN,
    POWER,
    PROPORTIONAL_FAIR,
    SATISFACTION,
    SUM_RATE,
)
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.errors import InputError

if TYPE_CHECKING:
    from rfvlc_models.minlp.ceilings import Ceilings
    from rfvlc_models.minlp.coefficients import Origin

SCORE_AT_CEILING = 100.0  # well above a solver's tolerances, which are absolute
# The logarithm needs a floor. Every rate counts as this share of the user's reach higher than it
# is, which can only loosen a bound.
_LEAST_SHARE = 1e-7


class MinlpFormulation(NamedTuple):
    """How one objective is written in the model `m`. Only `limit_score` is required."""

    # Adds any variables and rows of its own. Returns the relation, or a dict of them by index,
    # that keeps `m.score` from being better than the objective.
    limit_score: Callable[[Any, "Origin"], Any]
    # A value that no allocation beats. The default serves monotone objectives and refuses others.
    ceiling: Callable[["Ceilings"], float] = lambda ceilings: ceilings.at_best_rates()
    # Sets its own variables from the model's rates and power.
    load: Callable[[Any, "Origin"], None] = lambda m, origin: None
    # The names of its own variables that are indexed by link, and are 0 on a link that is off.
    link_variables: tuple[str, ...] = ()
    # Users of whom one must be served for a value above 0. They let an optimum of 0 be proved.
    zero_without: Callable[["Origin"], list[int]] = lambda origin: []
    # From a value and a bound on the sum rate: the most power that so good an allocation draws.
    most_drawn_w: Callable[[float, float], float] | None = None


def formulation_of(problem: Problem) -> MinlpFormulation:
    table = SHARE_FORMULATIONS if problem.shares_time else FORMULATIONS
    if problem.objective not in table:
        raise InputError(
            f"the Pyomo model does not implement the objective {problem.objective}, only "
            + ", ".join(table)
        )
    return table[problem.objective]


def _efficiency(m: Any, origin: "Origin") -> Any:
    """η = R_T / P_T, as η·P_T ≤ R_T. Its one product is all that a solver must branch on."""
    import pyomo.environ as pyo

    least_w, most_w = origin.power.least_w, origin.power.most_w
    m.overhead = pyo.Var(bounds=(1, most_w / least_w), initialize=1, doc="P_T / the least P_T")
    # Only an allocation without links draws less than `least_w`, and it has no rate.
    m.overhead_at_least = pyo.Constraint(expr=m.overhead >= m.total_power_w / least_w)
    return m.score * m.overhead <= m.sum_rate_bps / (origin.unit * least_w)


def _load_efficiency(m: Any, origin: "Origin") -> None:
    overhead = m.total_power_w() / origin.power.least_w
    m.overhead.set_value(max(overhead, 1.0), skip_validation=True)


def _weights(origin: "Origin") -> list[float]:
    """0 for a user that cannot reach its minimum rate, as in the ceiling."""
    return (origin.problem.instance.user_weight * (origin.reach_bps > 0)).tolist()


def _sum_rate(m: Any, origin: "Origin") -> Any:
    weight = _weights(origin)
    return m.score <= sum(weight[user] * m.rate_bps[user] for user in m.users) / origin.unit


def _reaches(origin: "Origin") -> dict[int, float]:
    """Each user's reach; nobody's if one has none, since a fair objective is then 0."""
    return dict(enumerate(origin.reach_bps.tolist())) if origin.ceiling > 0 else {}


def _proportional_fair(part_name: str, rate_name: str) -> MinlpFormulation:
    """The geometric mean of the rates is that of the reaches, the ceiling, times exp(mean_log).

    The arguments name the variables for each user's part of its reach, and the model's rates.
    """

    def limit_score(m: Any, origin: "Origin") -> Any:
        import pyomo.environ as pyo

        from rfvlc_models.minlp.rates import rows

        reach, rate = _reaches(origin), m.component(rate_name)
        part = pyo.Var(list(reach), bounds=(_LEAST_SHARE, 1), initialize=_LEAST_SHARE)
        m.add_component(part_name, part)
        at_most = {j: part[j] <= rate[j] / reach[j] + _LEAST_SHARE for j in reach}
        m.add_component(f"{part_name}_at_most", rows(at_most))
        least = math.log(_LEAST_SHARE)
        m.mean_log = pyo.Var(bounds=(least, 0), initialize=least)
        m.mean_log_at_most = pyo.Constraint(
            expr=m.mean_log <= sum(pyo.log(part[j]) for j in reach) / len(m.users)
        )
        return m.score <= SCORE_AT_CEILING * pyo.exp(m.mean_log)

    def load(m: Any, origin: "Origin") -> None:
        part, rate = m.component(part_name), m.component(rate_name)
        for user, reach_bps in _reaches(origin).items():
            part[user].set_value(max(rate[user]() / reach_bps, _LEAST_SHARE), skip_validation=True)
        logs = [math.log(variable.value) for variable in part.values()]
        m.mean_log.set_value(sum(logs) / len(m.users), skip_validation=True)

    return MinlpFormulation(limit_score, load=load)


def _max_min(m: Any, origin: "Origin") -> Any:
    from rfvlc_models.minlp.rates import add_coverage

    share = add_coverage(m, "fair_credit", dict.fromkeys(_reaches(origin), origin.ceiling))
    return {j: m.score / SCORE_AT_CEILING <= share[j] for j in share}


def _load_max_min(m: Any, origin: "Origin") -> None:
    from rfvlc_models.minlp.rates import load_coverage

    load_coverage(m, "fair_credit", dict.fromkeys(_reaches(origin), origin.ceiling))


def _power(m: Any, origin: "Origin") -> Any:
    least_w = origin.power.least_w
    m.score.setub(SCORE_AT_CEILING * origin.power.most_w / least_w)
    return m.score / SCORE_AT_CEILING >= m.total_power_w / least_w


FORMULATIONS = {
    EFFICIENCY: MinlpFormulation(
        _efficiency,
        ceiling=lambda ceilings: ceilings.efficiency(),
        load=_load_efficiency,
        zero_without=lambda origin: list(range(origin.problem.instance.users)),
        most_drawn_w=lambda efficiency, sum_rate_bps: sum_rate_bps / efficiency,
    ),
    SUM_RATE: MinlpFormulation(
        _sum_rate,
        ceiling=lambda ceilings: ceilings.weighted_sum_rate(),
        zero_without=lambda origin: [j for j, weight in enumerate(_weights(origin)) if weight > 0],
    ),
    PROPORTIONAL_FAIR: _proportional_fair("share", "rate_bps"),
    MAX_MIN: MinlpFormulation(_max_min, load=_load_max_min, link_variables=("fair_credit",)),
    POWER: MinlpFormulation(_power, most_drawn_w=lambda power_w, sum_rate_bps: power_w),
}


def _carried_sum(weights: Callable[["Origin"], Any]) -> MinlpFormulation:
    """Σ weight · carried rate, as a mean over the steps.

    A user that cannot reach its minimum rate counts for nothing.
    """

    def by_user(origin: "Origin") -> dict[int, float]:
        steps = origin.problem.instance.steps
        can_count = origin.reach_bps.reshape(steps, -1) > 0
        each = (weights(origin) / steps * can_count).ravel().tolist()
        return {user: weight for user, weight in enumerate(each) if weight > 0}

    def limit_score(m: Any, origin: "Origin") -> Any:
        return m.score <= sum(
            w / origin.unit * m.carried_bps[j] for j, w in by_user(origin).items()
        )

    return MinlpFormulation(limit_score, zero_without=lambda origin: list(by_user(origin)))


def _satisfaction_weights(origin: "Origin") -> Any:
    instance = origin.problem.instance
    assert instance.demand_bps is not None
    return 1 / (instance.users * instance.demand_bps)


def _least_carried(m: Any, origin: "Origin") -> Any:
    """The ceiling is at most the least demand, so the demands need no rows here."""
    from rfvlc_models.minlp.share_model import add_share_coverage

    part = add_share_coverage(m, "fair_credit", dict.fromkeys(_reaches(origin), origin.ceiling))
    return {j: m.score / SCORE_AT_CEILING <= part[j] for j in part}


# The ceiling is always the value at each user's reach, so all of these must be monotone.
SHARE_FORMULATIONS = {
    EFFICIENCY: _carried_sum(lambda origin: 1 / origin.power.least_w),
    SUM_RATE: _carried_sum(lambda origin: origin.problem.instance.user_weight),
    PROPORTIONAL_FAIR: _proportional_fair("part", "carried_bps"),
    MAX_MIN: MinlpFormulation(_least_carried),
    SATISFACTION: _carried_sum(_satisfaction_weights),
}
