"""`rfvlc-opt dataset`."""

from pathlib import Path
from typing import Any

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.cli import study_options
from rfvlc_opt.problem.access import TDMA, TIME_SHARING, objectives_under
from rfvlc_opt.problem.objectives import SATISFACTION
from rfvlc_opt.studies.python_api import LABEL_TIME_LIMIT_S


@click.command("dataset")
@shared.source
@click.option("--drops", type=shared.COUNT, metavar="N", help="[20, or all that are stored]")
@study_options.seed
@shared.settings
@shared.plugins
@shared.flag_option(
    "objective",
    default=SATISFACTION,
    type=click.Choice(objectives_under(TDMA)),
    help=f"What to optimise [{SATISFACTION}].",
)
@shared.flag_option(
    "access",
    default=TDMA,
    type=click.Choice(TIME_SHARING),
    help=f"The best shares of time, or equal ones [{TDMA}].",
)
@shared.hybrid
@shared.min_served
@shared.flag_option("gap")
@shared.flag_option(
    "time_limit_s",
    default=LABEL_TIME_LIMIT_S,
    type=shared.SECONDS,
    help=f"Seconds for a drop; past them it is marked as not proved [{LABEL_TIME_LIMIT_S:g}].",
)
@study_options.reference
@click.option("-o", "--output", type=shared.FILE, required=True, help="The data set: .npz or .mat.")
@study_options.workers
def command(source: Path | None, output: Path, **keywords: Any) -> None:
    """Write drops with their proved optimal associations, to train on.

    INPUT is a scenario, an instance or a folder of instances; or give --network tdma-room. After
    Ctrl-C, the same command resumes. `rfvlc-opt score` scores predictions against the file.
    """
    from rfvlc_opt.studies.output.dataset import dataset_text
    from rfvlc_opt.studies.start_to_end import run_dataset

    study_options.echo(f"Wrote {output}: {dataset_text(run_dataset(source, output, keywords))}")
