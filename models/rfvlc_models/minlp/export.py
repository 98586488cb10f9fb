"""Writes the model for other solvers."""

from contextlib import ExitStack
from pathlib import Path

from pyomo.repn.plugins.nl_writer import NLWriter

from rfvlc_models.minlp.origin import Model
from rfvlc_opt.files.atomic import replacing

_WRITERS = {".gms": "gams", ".bar": "bar"}


def write_model(model: Model, path: Path) -> list[Path]:
    """Write .nl, .gms or .bar, and list the files: the names of an .nl go in .row and .col."""
    if writer := _WRITERS.get(path.suffix.lower()):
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
