"""Chooses the model and the solver for a problem, and solves it."""

import pyomo.environ as pyo

from rfvlc_models import external_solvers
from rfvlc_models.external_solvers.exchange import SolverReport
from rfvlc_models.minlp import coefficients, trust
from rfvlc_models.minlp.ceilings import narrowed
from rfvlc_models.minlp.coefficients import Model
from rfvlc_models.minlp.model import formulate
from rfvlc_models.minlp.power_run import PowerRun
from rfvlc_models.minlp.run import NO_CLAIM
from rfvlc_models.minlp.share_model import formulate_shares
from rfvlc_models.minlp.share_run import ShareRun
from rfvlc_models.minlp.tangents import LOGARITHM
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.stopping import Stop

_SPAN_WORTH_NARROWING = 1e3  # from here on, a solver's tolerance on the powers shows in the gap


def choose_solver(name: str, problem: Problem, edited: Model | None = None) -> str:
    """`name`, if it is there. "auto" is HiGHS where that can take the model, and else SCIP."""
    if name in ("auto", "highs"):
        cause = "" if problem.shares_time else f"the rates under --access {problem.access}"
        if edited is not None and not cause:
            cause = nonlinear_part(edited, but=LOGARITHM)
        if cause and name == "highs":
            raise InputError(f"solver 'highs' takes only linear models, so not {cause}; use 'scip'")
        name = "scip" if cause else "highs"
    external_solvers.require(name)
    return name


def nonlinear_part(model: Model, but: tuple[str, ...] = ()) -> str:
    """The first active constraint that is not linear, in words; empty if there is none."""
    for row in model.component_data_objects((pyo.Constraint, pyo.SOSConstraint), active=True):
        is_linear = row.ctype is pyo.Constraint and row.body.polynomial_degree() in (0, 1)
        if not is_linear and row.parent_component().name not in but:
            return f"the constraint {row.name}"
    return ""


def solve_minlp(problem: Problem, solver: str) -> Outcome:
    """Build the model and solve it. Budgets too wide for the solver are narrowed first."""
    solver = choose_solver(solver, problem)
    if problem.shares_time:
        # A link without capacity is of use only to `min_served`, or to the next handover.
        instance = problem.instance
        useful = (instance.capacity_bps > 0) | (problem.min_served > 0 or instance.is_trace)
        return optimise(formulate_shares(problem, problem.may_link & useful), problem, solver)
    channel = coefficients.channels(problem)
    span = trust.power_span(problem, channel)
    doubted = trust.doubt(problem, channel, solver) != ""
    wide = span > _SPAN_WORTH_NARROWING or (span > 1 and doubted)
    known = None
    if wide and external_solvers.is_global(solver):
        known = list(trust.witnesses(problem, problem.seconds_left()))
        for allocation in known:
            channel = narrowed(problem, channel, evaluate(problem, allocation).objective_value)
    return optimise(formulate(problem, channel), problem, solver, known=known)


def optimise(
    model: Model,
    request: Problem,
    solver: str,
    *,
    edited: bool = False,
    known: list[Allocation] | None = None,
) -> Outcome:
    """Solve `model` to the gap and within the time of `request`.

    `known` holds the witnesses, if they have been found already.
    """
    run = (ShareRun if request.shares_time else PowerRun)(model, request, solver, edited)
    try:
        run.search()
    except KeyboardInterrupt:
        run.report = SolverReport(Stop.INTERRUPTED)
    try:
        run.cross_examine(known)
    except KeyboardInterrupt:
        run.report, run.bound = SolverReport(Stop.INTERRUPTED), NO_CLAIM
    if edited:
        run.incumbent.load()
    return run.outcome()
