"""The commands `study`, `gap`, `check FOLDER`, `dataset` and `score`, for Python."""

import logging
from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from rfvlc_opt.files import Source
from rfvlc_opt.problem.access import TDMA
from rfvlc_opt.problem.objectives import SATISFACTION
from rfvlc_opt.running.strategy import StrategyLike
from rfvlc_opt.studies.rows.measures import MEASURES, USER_RATES
from rfvlc_opt.support.errors import CertificateError, InputError, require_switch, require_type

if TYPE_CHECKING:
    import pandas

Entry = StrategyLike | Mapping[str, Any]
LABEL_TIME_LIMIT_S = 60.0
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
    certificates: bool | None = None,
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
    `certificates` keeps a proof of each bound in `out`, for `check_study`.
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
        "certificates": certificates,
        "gap": gap,
        "time_limit_s": time_limit_s,
        "reference": reference,
        "gains": gains,
        "figures": figures,
        "bands": bands,
        "figure_formats": figure_formats,
        "timeout_s": timeout_s,
    }
    request = gather(source, study_keys)
    with folder_or_scratch(out, request) as folder:
        results = run_study(
            request,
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
    numbers = [name for name in names if name in MEASURES or name in results.details]
    return rows.astype({name: float for name in numbers if rows[name].dtype == object})


def check_study(out: str | PathLike[str]) -> int:
    """Check the certificates of all rows in a study's folder, and say how many there are.

    Raises CertificateError, with a line for each fault, unless all of them hold.
    """
    from rfvlc_opt.studies.folder.certificates import check_folder

    require_type("out", out, str | PathLike, "the name of a folder")
    checked, faults = check_folder(Path(out))
    if faults:
        raise CertificateError("\n".join(faults))
    return checked


def dataset(
    source: Source,
    out: str | PathLike[str],
    *,
    drops: int | None = None,
    seed: int = 0,
    objective: str = SATISFACTION,
    access: str = TDMA,
    hybrid: bool = False,
    min_served: int | Literal["all"] = 0,
    gap: float | None = None,
    time_limit_s: float = LABEL_TIME_LIMIT_S,
    reference: StrategyLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> dict[str, Any]:
    """Write drops with their optimal associations to a .npz or .mat file; return its variables.

    The APs that are returned count from 0, whatever the file. `optimal` tells which drops are
    proved. The same call resumes after an interruption.
    """
    from rfvlc_opt.studies.output.dataset import dataset_text
    from rfvlc_opt.studies.start_to_end import run_dataset

    require_type("out", out, str | PathLike, "the name of a file")
    require_type("time_limit_s", time_limit_s, Real | str, "a number of seconds")
    require_type("scheduler", scheduler, str | None, "an address")
    require_switch("progress", progress)
    keys: dict[str, Any] = {"drops": drops, "seed": seed, "objective": objective, "access": access}
    keys |= {"hybrid": hybrid, "min_served": min_served, "gap": gap, "time_limit_s": time_limit_s}
    keys |= {"reference": reference, "jobs": jobs, "scheduler": scheduler}
    variables = run_dataset(source, Path(out), keys, quiet=not progress)
    if not variables["optimal"].all():
        log.warning("%s: %s", out, dataset_text(variables))
    return variables


def score(
    dataset: str | PathLike[str],
    predictions: ArrayLike | PathLike[str],
    *,
    drops: ArrayLike | PathLike[str] | None = None,
    index_base: int | None = None,
    axes: str | Iterable[str] | None = None,
    variable: str | None = None,
) -> "pandas.DataFrame":
    """Score predicted associations against a data set's file; return a row for each drop.

    `predictions` is an array or a file. An infeasible one has a gap of 1.
    """
    import pandas

    from rfvlc_opt.files.datasets import load_dataset
    from rfvlc_opt.files.predictions import load_predictions
    from rfvlc_opt.studies.analysis.predictions import SCORE_COLUMNS, score_rows

    require_type("variable", variable, str | None, "a name")
    loaded = load_dataset(dataset)
    predicted = load_predictions(
        predictions, loaded, drops=drops, index_base=index_base, axes=axes, variable=variable
    )
    return pandas.DataFrame(score_rows(loaded, predicted), columns=SCORE_COLUMNS)
