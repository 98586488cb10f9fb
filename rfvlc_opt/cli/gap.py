"""`rfvlc-opt gap`."""

from pathlib import Path
from typing import Any

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.cli import study_options
from rfvlc_opt.running.solving import REFERENCE


@click.command("gap")
@shared.source
@study_options.what_to_run
@study_options.reference
@shared.flag_option(
    "time_limit_s",
    type=shared.SECONDS,
    help="Seconds for each exact search; past them the gap is an interval [10].",
)
@click.option("--split/--no-split", default=None, help="Find in which stage a pipeline loses [on].")
@click.option("--out", type=study_options.FOLDER, help="Keep rows, figures and a report here.")
@study_options.what_to_show
@study_options.how_to_run
@study_options.assume_unchanged
def command(
    *,
    source: Path | None,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    replace: bool,
    assume_unchanged: bool,
    **study_keys: Any,
) -> None:
    """Measure how far strategies fall short of the proved optimum.

    INPUT is a scenario, an instance, a folder of instances or a study file. Without it, and unless
    users, picos, rooms or subchannels is set or varied, the drops are small enough for exact
    search: 6 users, 1 picocell, 1 room and 3 subchannels. Otherwise they are the paper's, or those
    of --network.
    """
    from rfvlc_opt.studies.request.study_file import gather
    from rfvlc_opt.studies.start_to_end import folder_or_scratch, run_study

    request = gather(source, study_keys)
    if request.reference is None:
        request.reference = REFERENCE
    with folder_or_scratch(out, request) as folder:
        results = run_study(
            request,
            folder,
            jobs=jobs,
            scheduler=scheduler,
            replace=replace,
            assume_unchanged=assume_unchanged,
            report=bool(out),
        )
        study_options.finish(results, kept=bool(out))
