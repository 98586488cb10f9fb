"""`rfvlc-opt study`."""

from pathlib import Path
from typing import Any

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.cli import study_options


@click.command("study")
@click.argument("source", metavar="[STUDY]", type=shared.INPUT, required=False)
@study_options.what_to_run
@shared.flag_option("time_limit_s")
@shared.flag_option("certify", default=None, help="Add a proved bound to every row.")
@click.option("--out", type=study_options.FOLDER, required=True, help="The study's folder.")
@study_options.what_to_show
@study_options.how_to_run
@study_options.assume_unchanged
@click.option("--report-only", is_flag=True, help="Compute nothing: report what the folder holds.")
def command(
    *,
    source: Path | None,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    replace: bool,
    assume_unchanged: bool,
    report_only: bool,
    **study_keys: Any,
) -> None:
    """Average strategies over many drops, and sweep parameters.

    STUDY is a study file, a scenario, an instance or a folder of instances; flags override it.
    Run the same command again to resume, or with more drops or strategies to add to the folder.
    """
    from rfvlc_opt.studies.request.study_file import gather
    from rfvlc_opt.studies.start_to_end import report_folder, run_study

    if report_only:
        outputs = {key: study_keys[key] for key in study_options.OUTPUT_KEYS}
        results = report_folder(out, gather(None, outputs))
    else:
        results = run_study(
            gather(source, study_keys),
            out,
            jobs=jobs,
            scheduler=scheduler,
            replace=replace,
            assume_unchanged=assume_unchanged,
        )
    study_options.finish(results)
