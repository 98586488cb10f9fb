"""The model for users: build it, add to it, solve it, or write it for other solvers."""

from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import ProblemFormat
from pyomo.repn.plugins.nl_writer import NLWriter

from rfvlc_models.minlp.coefficients import Model, channels, origin_of
from rfvlc_models.minlp.model import formulate
from rfvlc_models.minlp.optimising import choose_solver, nonlinear_part, optimise
from rfvlc_models.minlp.share_model import formulate_shares
from rfvlc_opt.api import pose
from rfvlc_opt.files import Source
from rfvlc_opt.files.atomic import replacing
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.problem.request import DEFAULT_GAP, Outcome, Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.hooks import aims_at, honours, looks_ahead, works_under
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.support.errors import InputError

_WRITERS = {".gms": "gams", ".bar": "bar"}
_LINEAR_WRITERS = {".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}


def build_model(
    source: Source | Problem = None,
    *,
    seed: int = 0,
    hybrid: bool = False,
    min_served: int | Literal["all"] = 0,
    fix: Allocation | str | PathLike[str] | None = None,
    all_links: bool = False,
    objective: str = EFFICIENCY,
    access: str | None = None,
) -> Model:
    """Problem (13), or time sharing, as a ConcreteModel. The arguments are those of `solve`.

    `source` may also be a Problem. Links that are out of range, not in `fix` or (under ofdma)
    without gain get variables only with `all_links`.
    """
    if not isinstance(source, Problem):
        source = pose(source, seed, hybrid, min_served, fix, objective, access=access)
    elif hybrid or min_served or fix is not None or objective not in (EFFICIENCY, source.objective):
        raise InputError("a Problem has its own hybrid, min_served, fix and objective")
    elif access not in (None, source.access):
        raise InputError("a Problem has its own access")
    if source.shares_time:
        return formulate_shares(source, np.logical_or(source.may_link, all_links))
    return formulate(source, channels(source, all_links=all_links))


def solve_model(
    model: Model,
    *,
    solver: str = "auto",
    gap: float = DEFAULT_GAP,
    time_limit_s: float | None = None,
) -> Result:
    """Solve a model from `build_model`, with whatever was added to it, and evaluate the answer.

    The result meets the added constraints, and its bound is for the model as it stands. The
    model is left holding the result's values.
    """
    posed = origin_of(model).problem
    _require_own_objective(model)
    solver = choose_solver(solver, posed, model)

    @looks_ahead
    @works_under(posed.access)
    @aims_at(posed.objective)
    @honours("hybrid", "min_served", "fix", "gap", "time_limit")
    def minlp(request: Problem) -> Outcome:
        return optimise(model, request, solver, edited=True)

    return solve_problem(replace(posed, gap=gap, time_limit_s=time_limit_s), minlp)


def _require_own_objective(model: Model) -> None:
    name = origin_of(model).problem.objective
    own = [model.objective_value]
    if name == EFFICIENCY:
        own.append(model.energy_efficiency_bpj)
    sense = pyo.minimize if OBJECTIVES[name].minimise else pyo.maximize
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1 or active[0].sense != sense or not any(active[0].expr is e for e in own):
        raise InputError(
            "the objective was changed; choose one with build_model(objective=...), or solve such "
            "a model with Pyomo itself"
        )


def write_model(model: Model, path: Path) -> list[Path]:
    """Write the format of the suffix, and list the files: an .nl has its names in .row and .col."""
    suffix = path.suffix.lower()
    if suffix in _LINEAR_WRITERS and (cause := nonlinear_part(model)):
        raise InputError(
            f"{path}: {suffix} holds only linear models, so not {cause}; write .nl, .gms or .bar"
        )
    if writer := (_WRITERS | _LINEAR_WRITERS).get(suffix):
        with replacing(path) as scratch:
            model.write(str(scratch), writer, io_options={"symbolic_solver_labels": True})
        return [path]
    paths = [path, path.with_suffix(".row"), path.with_suffix(".col")]
    with ExitStack() as stack:
        streams = [
            stack.enter_context(
                stack.enter_context(replacing(target)).open("w", encoding="utf-8", newline="")
            )
            for target in paths
        ]
        NLWriter().write(
            model,
            *streams,
            symbolic_solver_labels=True,
            linear_presolve=False,
            export_defined_variables=False,  # not every reader takes them
        )
    return paths
