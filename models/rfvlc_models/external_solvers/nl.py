"""AMPL's .nl format, in which SCIP and Ipopt are handed a model."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pyomo.repn.plugins.nl_writer import NLWriter

from rfvlc_models.external_solvers.children import scratch_folder


class Columns(NamedTuple):
    """The variables in the order of the file, which holds each multiplied by its scale."""

    variables: list[Any]
    scales: list[float]

    def values(self) -> list[float | None]:
        pairs = zip(self.variables, self.scales, strict=True)
        return [None if v.value is None else v.value * scale for v, scale in pairs]

    def assign(self, values: Iterable[float]) -> None:
        for variable, scale, value in zip(self.variables, self.scales, values, strict=True):
            variable.set_value(float(value) / scale, skip_validation=True)


@contextmanager
def written(model: Any) -> Iterator[tuple[Path, Columns]]:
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
