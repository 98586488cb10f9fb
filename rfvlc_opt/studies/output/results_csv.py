"""The CSV files: every row, each user's rate, means, differences, gains and the SINR's CDF."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from rfvlc_opt.studies.analysis.estimates import Estimate, estimate
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.lists import sinr_distributions
from rfvlc_opt.studies.analysis.optimum_gains import GAIN_COLUMNS, gain_intervals
from rfvlc_opt.studies.analysis.results import QOS_VIOLATED, Results, details_of
from rfvlc_opt.studies.folder.journal import RESULTS
from rfvlc_opt.studies.output.publishing import (
    DIFFERENCES,
    OPTIMUM_GAINS,
    RATES,
    SINR_CDF,
    SUMMARY,
    publish_csv,
)
from rfvlc_opt.studies.output.tables.means import differences
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.rows.job import FAILED, Row
from rfvlc_opt.studies.rows.measures import (
    FIRST_GAP_COLUMNS,
    GAP_COLUMNS,
    HANDOVERS,
    LEADING_COLUMNS,
    MEASURES,
    OBJECTIVE_VALUE,
    TRAILING_COLUMNS,
    USER_RATES,
    value_of,
)

_INTERVAL = ("mean", "ci95_low", "ci95_high", "drops", "left_out")
_FIRST_MEASURES = 8  # those of release 0.1.0, whose columns keep their places


def _header(design: Design, *names: str) -> list[str]:
    """Each name once, in its first place. A varied `objective` or `access` is that column."""
    return list(dict.fromkeys([*(axis.key for axis in design.axes), *names]))


def columns(results: Results) -> list[str]:
    first = list(MEASURES)[:_FIRST_MEASURES]
    later = [name for name in MEASURES if name not in HANDOVERS]
    of_traces = ("looks_ahead", *HANDOVERS) if results.design.has_traces else ()
    files = ("certificate_file", "network_file") if results.design.keeps_certificates else ()
    if results.design.measures_gap:
        first += FIRST_GAP_COLUMNS
        later += GAP_COLUMNS
    return _header(
        results.design,
        *(*LEADING_COLUMNS, *first, *TRAILING_COLUMNS),
        *("objective", "aimed_at", *later, "access", *of_traces, *files, *sorted(results.details)),
    )


def records(results: Results) -> Iterator[Row]:
    """The rows of results.csv, by point, strategy and drop, with the users' rates too."""
    design = results.design
    for number, point in enumerate(design.points):
        for curve in design.curves:
            key = curve.cells[number]
            gaps = gaps_of(results, curve, number).columns if design.measures_gap else {}
            fixed: Row = {"objective": design.objective(key), "aimed_at": design.aimed_at(key)}
            fixed |= {"access": design.access(key), "looks_ahead": design.looks_ahead(key)}
            fixed |= {**design.coordinates(point), "strategy": curve.label}
            for drop, row in enumerate(results.folder.rows(key, design.drops)):
                if row is not None:
                    row |= {k: v for k, v in details_of(row).items() if not isinstance(v, list)}
                    row |= fixed | {name: float(values[drop]) for name, values in gaps.items()}
                    if row["status"] != FAILED:
                        row.setdefault("proved_infeasible", False)
                    yield row


def write_results_csv(results: Results) -> None:
    _write(results, RESULTS, columns(results), records)


def write_statistics(results: Results) -> None:
    design = results.design
    header = _header(design, "strategy", "measure", *_INTERVAL, "qos_violated", "objective")
    _write(results, SUMMARY, header, _means)
    header = _header(design, "strategy", "minus", "measure", *_INTERVAL)
    _write(results, DIFFERENCES, header, _differences)
    if results.most_users:
        header = _header(design, "strategy", "drop", "status", *_user_columns(results))
        _write(results, RATES, header, _user_rates)
    if results.has_sinr:
        header = _header(design, "strategy", "measure", "sinr_db", "share")
        _write(results, SINR_CDF, header, _sinr_cdfs)
    if design.optimum_gains:
        header = _header(design, "gain", "objective", "drop", *GAIN_COLUMNS)
        _write(results, OPTIMUM_GAINS, header, _optimum_gains, keep_infinity=True)


def _user_columns(results: Results) -> list[str]:
    return [f"user_{user}" for user in range(results.most_users)]


def _user_rates(results: Results) -> Iterator[Row]:
    users = _user_columns(results)
    for row in records(results):
        if USER_RATES in row:
            yield row | dict(zip(users, row[USER_RATES], strict=False))


def _interval(mean: Estimate, design: Design) -> Row:
    figures = (mean.mean, mean.low, mean.high, mean.drops, design.drops - mean.drops)
    return dict(zip(_INTERVAL, figures, strict=True))


def _means(results: Results) -> Iterator[Row]:
    design = results.design
    for number, point in enumerate(design.points):
        for curve in design.curves:
            cell = results.cell(curve, number)
            fixed = {"objective": cell.objective.name, "qos_violated": cell.tally()[QOS_VIOLATED]}
            fixed |= {**design.coordinates(point), "strategy": curve.label}
            names = (*MEASURES, *sorted(results.details))
            means = {name: estimate(cell.values(name)) for name in names}
            if design.measures_gap:
                gaps = gaps_of(results, curve, number).columns
                means |= {name: estimate(values) for name, values in gaps.items()}
            for name, mean in means.items():
                if mean.drops or name in design.main_measures:
                    yield {**fixed, "measure": name, **_interval(mean, design)}


def _differences(results: Results) -> Iterator[Row]:
    design = results.design
    main = design.main_measures
    for name in dict.fromkeys([*main, *map(value_of, design.objectives)]):
        for point, first, second, difference in differences(results, name):
            if name in main or difference.estimate.drops:
                pair = {**design.coordinates(point), "strategy": first.label, "minus": second.label}
                measure = name if name in main else OBJECTIVE_VALUE
                yield {**pair, "measure": measure, **_interval(difference.estimate, design)}


def _sinr_cdfs(results: Results) -> Iterator[Row]:
    design = results.design
    for number, point in enumerate(design.points):
        for curve in design.curves:
            fixed = {**design.coordinates(point), "strategy": curve.label}
            for name, cdf in sinr_distributions(results, curve.cells[number]).items():
                for sinr_db, share in zip(cdf.values.tolist(), cdf.share.tolist(), strict=True):
                    yield {**fixed, "measure": name, "sinr_db": sinr_db, "share": share}


def _optimum_gains(results: Results) -> Iterator[Row]:
    design = results.design
    for number, point in enumerate(design.points):
        for gain in design.optimum_gains:
            fixed = {"objective": design.objective(gain.cells[number]), "gain": gain.label}
            fixed |= design.coordinates(point)
            arrays = gain_intervals(results, gain, number).columns
            for drop in range(design.drops):
                figures = {name: float(values[drop]) for name, values in arrays.items()}
                yield {**fixed, "drop": drop, **figures}


def _write(
    results: Results,
    name: str,
    header: Sequence[str],
    rows_of: Callable[[Results], Iterable[Row]],
    keep_infinity: bool = False,
) -> None:
    def is_blank(value: object) -> bool:
        if not isinstance(value, float):
            return False
        return math.isnan(value) or (math.isinf(value) and not keep_infinity)

    def lines() -> Iterator[Iterable[object]]:
        yield header
        for row in rows_of(results):
            yield (None if is_blank(value) else value for value in map(row.get, header))

    publish_csv(results.folder.path / name, lines)
