"""Pipeline stages on Ipopt and HiGHS."""

from collections import Counter
from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Interval

from rfvlc_opt import Allocation, Outcome, Problem, State, honours
from rfvlc_opt.support.arrays import Ints
from rfvlc_strategies.exact.strategies import load_pyomo
from rfvlc_strategies.paper import power as paper_power
from rfvlc_strategies.paper.assignment import offered_power_w


def ipopt(problem: Problem, state: State) -> Outcome:
    """Locally optimal powers from the Pyomo model on Ipopt, after the paper's admission control."""
    from rfvlc_models import external_solvers
    from rfvlc_models.minlp.repair import improve_powers
    from rfvlc_strategies.paper.admission import NOBODY_ADMITTED, Admission
    from rfvlc_strategies.paper.convex_step import NewtonSteps
    from rfvlc_strategies.paper.front import Ascent, admit_at_most_rate
    from rfvlc_strategies.paper.link_table import LinkTable

    external_solvers.require("ipopt")
    table = LinkTable(problem, state)
    admission = Admission(problem, state, table)
    admitted = admit_at_most_rate(
        admission, lambda links: Ascent(links, NewtonSteps, paper_power.TOLERANCE, Counter())
    )
    if admitted is None:
        outcome = Outcome(Allocation(), message=NOBODY_ADMITTED)
    else:
        _, most_rate = admitted
        outcome = improve_powers(problem, table.allocation(most_rate.share))
    dropped = np.flatnonzero(admission.dropped).tolist()
    return replace(outcome, details={**outcome.details, "dropped_users": dropped})


def load_ipopt() -> None:
    load_pyomo()
    paper_power.load_kernels()


@honours("fix")
def milp(
    problem: Problem,
    state: State,
    *,
    gap: Annotated[float, Interval(ge=0, lt=1)] = 1e-3,
    time_limit_s: Annotated[float, Interval(gt=0)] = 120.0,
) -> dict[str, Ints]:
    """The most efficient subchannels at fixed powers under the minimum rates, on HiGHS."""
    from rfvlc_models.minlp.subchannels import best_subchannels

    power_w = {
        name: offered_power_w(tier, state.mean_power_w[name])
        for name, tier in problem.instance.tiers.items()
    }
    return best_subchannels(problem, state.assignment, power_w, gap, time_limit_s)
