"""`study`: the commands `study` and `gap`, for Python."""

import logging
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from rfvlc_opt.files import Source
from rfvlc_opt.running.strategy import StrategyLike
from rfvlc_opt.studies.rows.measures import MEASURES, USER_RATES
from rfvlc_opt.support.errors import InputError, require_switch, require_type

if TYPE_CHECKING:
    import pandas

Entry = StrategyLike | Mapping[str, Any]
log = logging.getLogger("rfvlc.studies")


def study(
    source: Source = None,
    strategies: Entry | Iterable[Entry] | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    drops: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    objective: str | None = None,
    access: str | None = None,
    hybrid: bool | None = None,
    min_served: int | Literal["all"] | None = None,
    certify: bool | None = None,
    gap: float | None = None,
    time_limit_s: float | None = None,
    reference: StrategyLike | None = None,
    gains: Iterable[Mapping[str, Any]] | None = None,
    figures: Iterable[str | Mapping[str, Any]] | None = None,
    bands: bool | None = None,
    figure_formats: Iterable[str] | None = None,
    user_rates: bool = False,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float | None = None,
    replace: bool = False,
    assume_unchanged: bool = False,
    progress: bool = True,
) -> "pandas.DataFrame":
    """Run strategies on the same drops at every point of `vary`; return the rows of results.csv.

    `source` is a study file or anything that `solve` takes. `strategies` lists names, Pipelines
    and functions, or maps labels to them. With `reference`, such as "global", it is a gap study.
    With `out`, the rows, figures and report are kept there, and the same call resumes. An
    argument left at None takes its value from the study file, or else its default.
    `user_rates` adds the column `user_rate_bps`, with a list of each user's rate.
    `assume_unchanged` is your word that code which cannot be compared between runs is the same.
    """
    import pandas

    from rfvlc_opt.studies.output.publishing import require_published
    from rfvlc_opt.studies.output.results_csv import columns, records
    from rfvlc_opt.studies.output.summary import failures_text
    from rfvlc_opt.studies.request.study_file import gather
    from rfvlc_opt.studies.start_to_end import folder_or_scratch, run_study

    require_switch("replace", replace)
    require_switch("assume_unchanged", assume_unchanged)
    require_switch("progress", progress)
    require_switch("user_rates", user_rates)
    require_type("out", out, str | PathLike | None, "the name of a folder")
    require_type("scheduler", scheduler, str | None, "an address")
    study_keys = {
        "strategies": strategies,
        "vary": vary,
        "drops": drops,
        "seed": seed,
        "options": options,
        "objective": objective,
        "access": access,
        "hybrid": hybrid,
        "min_served": min_served,
        "certify": certify,
        "gap": gap,
        "time_limit_s": time_limit_s,
        "reference": reference,
        "gains": gains,
        "figures": figures,
        "bands": bands,
        "figure_formats": figure_formats,
        "timeout_s": timeout_s,
    }
    with folder_or_scratch(out) as folder:
        results = run_study(
            gather(source, study_keys),
            folder,
            jobs=jobs,
            scheduler=scheduler,
            replace=replace,
            assume_unchanged=assume_unchanged,
            report=out is not None,
            quiet=not progress,
        )
        if results.failures:
            log.warning("%s", failures_text(results))
        try:
            require_published(folder)
        except InputError as error:  # the caller still gets the rows
            log.warning("%s", error)
        names = columns(results)
        if user_rates:
            names.append(USER_RATES)
        rows = pandas.DataFrame(([*map(row.get, names)] for row in records(results)), columns=names)
    numbers = (*MEASURES, *results.details)
    return rows.astype({name: float for name in numbers if rows[name].dtype == object})
