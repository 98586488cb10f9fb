"""The CSV files: every row, each user's rate, means, differences, gains and the SINR's CDF."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rfvlc_opt.files.atomic import replacing
from rfvlc_opt.files.csv_cells import as_cell
from rfvlc_opt.problem import objectives
from rfvlc_opt.studies.analysis.estimates import Estimate, estimate
from rfvlc_opt.studies.analysis.gains import GAIN_COLUMNS, gains_of
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.lists import sinr_distributions
from rfvlc_opt.studies.analysis.results import QOS_VIOLATED, Results, details_of
from rfvlc_opt.studies.folder.journal import RESULTS
from rfvlc_opt.studies.output.places import DIFFERENCES, GAINS, RATES, SINR_CDF, SUMMARY, publishing
from rfvlc_opt.studies.output.tables.means import differences
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.rows.job import FAILED, Row
from rfvlc_opt.studies.rows.measures import (
    GAP_COLUMNS,
    LEADING_COLUMNS,
    MEASURES,
    OBJECTIVE_VALUE,
    TRAILING_COLUMNS,
    USER_RATES,
    value_of,
)

_COMPARED = ("energy_efficiency_bpj", "sum_rate_bps", "outage")
_INTERVAL = ("mean", "ci95_low", "ci95_high", "drops", "left_out")
_FIRST_MEASURES = 8  # those of release 0.1.0, whose columns keep their places


def _header(design: Design, *names: str) -> list[str]:
    """A varied `objective` is that column already."""
    return list(dict.fromkeys([*(axis.key for axis in design.axes), *names]))


def columns(results: Results) -> list[str]:
    gap = GAP_COLUMNS if results.design.measures_gap else ()
    measures = list(MEASURES)
    return _header(
        results.design,
        *(*LEADING_COLUMNS, *measures[:_FIRST_MEASURES], *gap[:-2], *TRAILING_COLUMNS),
        *("objective", "aimed_at", *measures, *gap, *sorted(results.details)),
    )


def records(results: Results) -> Iterator[Row]:
    """The rows of results.csv, by point, strategy and drop, with the users' rates too."""
    design = results.design
    for number, point in enumerate(design.points):
        for curve in design.curves:
            key = curve.cells[number]
            gaps = gaps_of(results, curve, number).columns if design.measures_gap else {}
            fixed = {"objective": design.objective(key), "aimed_at": design.aimed_at(key)}
            fixed |= {**design.coordinates(point), "strategy": curve.label}
            for drop, row in enumerate(results.folder.rows(key, design.drops)):
                if row is not None:
                    row |= {k: v for k, v in details_of(row).items() if not isinstance(v, list)}
                    row |= fixed | {name: float(values[drop]) for name, values in gaps.items()}
                    if row["status"] != FAILED:
                        row.setdefault("proved_infeasible", False)
                    yield row


def write_results_csv(results: Results) -> None:
    _write(results.folder.path / RESULTS, columns(results), records(results))


def write_statistics(results: Results) -> None:
    design, path = results.design, results.folder.path
    header = _header(design, "strategy", "measure", *_INTERVAL, "qos_violated", "objective")
    _write(path / SUMMARY, header, _means(results))
    header = _header(design, "strategy", "minus", "measure", *_INTERVAL)
    _write(path / DIFFERENCES, header, _differences(results))
    if results.most_users:
        users = [f"user_{user}" for user in range(results.most_users)]
        rated = (row for row in records(results) if USER_RATES in row)
        rows = (row | dict(zip(users, row[USER_RATES], strict=False)) for row in rated)
        _write(path / RATES, _header(design, "strategy", "drop", "status", *users), rows)
    if results.has_sinr:
        header = _header(design, "strategy", "measure", "sinr_db", "share")
        _write(path / SINR_CDF, header, _sinr_cdfs(results))
    if design.gains:
        header = _header(design, "gain", "objective", "drop", *GAIN_COLUMNS)
        _write(path / GAINS, header, _gains(results), keep_infinity=True)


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
                if mean.drops or name in _COMPARED:
                    yield {**fixed, "measure": name, **_interval(mean, design)}


def _differences(results: Results) -> Iterator[Row]:
    design = results.design
    others = [value_of(name) for name in design.objectives if name != objectives.EFFICIENCY]
    for name in (*_COMPARED, *others):
        for point, first, second, difference in differences(results, name):
            if name in _COMPARED or difference.estimate.drops:
                pair = {**design.coordinates(point), "strategy": first.label, "minus": second.label}
                measure = name if name in _COMPARED else OBJECTIVE_VALUE
                yield {**pair, "measure": measure, **_interval(difference.estimate, design)}


def _sinr_cdfs(results: Results) -> Iterator[Row]:
    design = results.design
    for number, point in enumerate(design.points):
        for curve in design.curves:
            fixed = {**design.coordinates(point), "strategy": curve.label}
            for name, cdf in sinr_distributions(results, curve.cells[number]).items():
                for sinr_db, share in zip(cdf.values.tolist(), cdf.share.tolist(), strict=True):
                    yield {**fixed, "measure": name, "sinr_db": sinr_db, "share": share}


def _gains(results: Results) -> Iterator[Row]:
    design = results.design
    for number, point in enumerate(design.points):
        for gain in design.gains:
            fixed = {"objective": design.objective(gain.cells[number]), "gain": gain.label}
            fixed |= design.coordinates(point)
            arrays = gains_of(results, gain, number).columns
            for drop in range(design.drops):
                figures = {name: float(values[drop]) for name, values in arrays.items()}
                yield {**fixed, "drop": drop, **figures}


def _write(
    path: Path, header: Sequence[str], rows: Iterable[Row], keep_infinity: bool = False
) -> None:
    is_blank = math.isnan if keep_infinity else lambda number: not math.isfinite(number)
    with (
        publishing(path) as fresh,
        replacing(fresh) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(as_cell, header))
        for row in rows:
            cells = map(row.get, header)
            writer.writerow(
                None if isinstance(v, float) and is_blank(v) else as_cell(v) for v in cells
            )
