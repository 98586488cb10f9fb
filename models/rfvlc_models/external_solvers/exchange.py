"""What passes to a solver and back: its limits, the model as AMPL's .nl file, and its report."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pyomo.repn.plugins.nl_writer import NLWriter

from rfvlc_models.external_solvers.children import scratch_folder
from rfvlc_opt.support.stopping import Stop

LEAST_SECONDS = 1e-3  # some solvers refuse a time limit of 0, or take it for none


class SolverLimits(NamedTuple):
    """`gap` is relative to the incumbent; `tolerance` is on the constraints; below `zero`, SCIP
    and HiGHS take a number for 0."""

    gap: float = 0.0
    seconds: float = math.inf
    tolerance: float = 1e-7
    zero: float = 1e-9


class SolverReport(NamedTuple):
    """Why a solver stopped, whether the model now holds its point, and what it proved.

    `bound` is on the objective, and −∞ for a proof that there is no point. A local solver has none.
    """

    stopped: Stop
    has_point: bool = False
    bound: float | None = None
    message: str = ""


class Columns(NamedTuple):
    """The variables in the order of the solver, which holds each multiplied by its scale."""

    variables: list[Any]
    scales: list[float]

    def values(self) -> list[float | None]:
        pairs = zip(self.variables, self.scales, strict=True)
        return [None if v.value is None else v.value * scale for v, scale in pairs]

    def assign(self, values: Iterable[float]) -> None:
        for variable, scale, value in zip(self.variables, self.scales, values, strict=True):
            variable.set_value(float(value) / scale, skip_validation=True)


@contextmanager
def nl_file(model: Any) -> Iterator[tuple[Path, Columns]]:
    """A temporary .nl file of the model, scaled by its `scaling_factor` suffix."""
    with scratch_folder() as folder:
        path = folder / "model.nl"
        with path.open("w", encoding="utf-8", newline="") as stream:
            info = NLWriter().write(
                model,
                stream,
                linear_presolve=False,
                export_defined_variables=False,
                skip_trivial_constraints=True,
            )
        scales = info.scaling.variables if info.scaling else [1.0] * len(info.variables)
        yield path, Columns(info.variables, scales)
