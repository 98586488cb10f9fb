"""The power subproblem: problem (13) with its binary variables fixed, solved locally by Ipopt."""

import math
from dataclasses import replace

from rfvlc_models.minlp.coefficients import channels
from rfvlc_models.minlp.model import formulate
from rfvlc_models.minlp.repair import polish, topped_up
from rfvlc_models.tidy import without_useless_links
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.support.errors import StrategyError


def improve_powers(problem: Problem, start: Allocation) -> Outcome:
    """A local optimum on the links of `start`, which must be feasible. Never worse than it."""
    on_links = replace(problem, fix=start, min_served=0)
    model = formulate(on_links, channels(on_links), cuts=False)
    found, report = polish(model, start, math.inf)
    if report.stopped == "failed" and not report.has_point:
        raise StrategyError(report.message)
    found = topped_up(model, found)
    before, after = evaluate(problem, start), evaluate(problem, found)
    better = after.feasible and after.energy_efficiency_bpj >= before.energy_efficiency_bpj
    message = report.message
    if not after.feasible or (report.stopped != "finished" and not better):
        message = f"{message or 'Ipopt ended at no feasible point'}; its start was kept"
    best = without_useless_links(problem, found if better else start)
    return Outcome(best, message=message, details={"ipopt": report.stopped})
