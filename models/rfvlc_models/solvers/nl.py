"""AMPL's .nl format, in which SCIP and Ipopt are handed a model."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pyomo.repn.plugins.nl_writer import NLWriter


@contextmanager
def written(model: Any) -> Iterator[tuple[Path, list[Any]]]:
    """A temporary .nl file of the model, and its variables in the order of that file."""
    with tempfile.TemporaryDirectory(prefix="rfvlc-") as folder:
        path = Path(folder, "model.nl")
        with path.open("w", encoding="utf-8", newline="") as stream:
            info = NLWriter().write(
                model,
                stream,
                linear_presolve=False,
                scale_model=False,
                export_defined_variables=False,
                skip_trivial_constraints=True,
            )
        yield path, info.variables


def assign(variables: Iterable[Any], values: Iterable[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)
