"""`rfvlc-opt reproduce`."""

from pathlib import Path
from typing import Any

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.cli import study_options
from rfvlc_opt.studies.paper import NAMES


@click.command("reproduce", epilog="\b\nFigures:\n" + "\n".join(f"  {name}" for name in NAMES))
@click.argument("figures", metavar="[FIGURE]...", nargs=-1)
@study_options.drops
@study_options.seed
@shared.settings
@click.option("--out", type=study_options.FOLDER, required=True, help="The folder to fill.")
@study_options.figure_style
@study_options.how_to_run
def command(figures: tuple[str, ...], out: Path, **study_keys: Any) -> None:
    """Make the paper's result figures, and check its claims against them.

    Each figure's folder gets its study file, to copy and change. Two run only when named:
    `aggregation` bounds the gain of the aggregated optimum over the hybrid one, and `robustness`
    checks the claims over a grid of picocells, rooms and indoor shares.
    """
    from rfvlc_opt.studies.paper.reproduction import reproduce, require_all_published

    study_options.echo(reproduce(figures, out, **study_keys))
    study_options.echo(f"\nReport: {out / 'report.html'}")
    require_all_published(out)
