"""The CSV files: every row, the means, and the paired differences. All in SI units."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rfvlc_opt.files.atomic import replacing
from rfvlc_opt.files.csv_cells import as_cell
from rfvlc_opt.studies.analysis.estimates import estimate
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.results import QOS_VIOLATED, Results
from rfvlc_opt.studies.folder.journal import RESULTS
from rfvlc_opt.studies.output.places import DIFFERENCES, SUMMARY, publishing
from rfvlc_opt.studies.output.tables import differences
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.rows.job import FAILED
from rfvlc_opt.studies.rows.measures import GAP_COLUMNS, LEADING_COLUMNS, MEASURES, TRAILING_COLUMNS

_COMPARED = ("energy_efficiency_bpj", "sum_rate_bps", "outage")


def columns(design: Design) -> list[str]:
    varied = [axis.key for axis in design.axes]
    gap = GAP_COLUMNS if design.measures_gap else ()
    return [*varied, *LEADING_COLUMNS, *MEASURES, *gap, *TRAILING_COLUMNS]


def records(results: Results) -> Iterator[list[Any]]:
    """The rows of results.csv, by point, strategy and drop. None marks an empty cell."""
    design, names = results.design, columns(results.design)
    for number, point in enumerate(design.points):
        for curve in design.curves:
            gaps = gaps_of(results, curve, number).columns if design.measures_gap else {}
            fixed = {**design.coordinates(point), "strategy": curve.label}
            for drop, row in enumerate(results.folder.rows(curve.cells[number], design.drops)):
                if row is not None:
                    row |= fixed | {name: float(values[drop]) for name, values in gaps.items()}
                    if row["status"] != FAILED:
                        row.setdefault("proved_infeasible", False)
                    yield [row.get(name) for name in names]


def write_results_csv(results: Results) -> None:
    _write(results.folder.path / RESULTS, columns(results.design), records(results))


def write_statistics(results: Results) -> None:
    varied = [axis.key for axis in results.design.axes]
    interval = ("mean", "ci95_low", "ci95_high", "drops", "left_out")
    header = [*varied, "strategy", "measure", *interval, "qos_violated"]
    _write(results.folder.path / SUMMARY, header, _means(results))
    header = [*varied, "strategy", "minus", "measure", *interval]
    _write(results.folder.path / DIFFERENCES, header, _differences(results))


def _means(results: Results) -> Iterator[list[Any]]:
    design = results.design
    for number, point in enumerate(design.points):
        for curve in design.curves:
            cell = results.cell(curve, number)
            arrays = {name: cell.values(name) for name in MEASURES}
            arrays |= gaps_of(results, curve, number).columns if design.measures_gap else {}
            for name, values in arrays.items():
                mean = estimate(values)
                if mean.drops or name in _COMPARED:
                    place = [*design.coordinates(point).values(), curve.label, name]
                    counts = [mean.drops, design.drops - mean.drops, cell.tally()[QOS_VIOLATED]]
                    yield [*place, mean.mean, mean.low, mean.high, *counts]


def _differences(results: Results) -> Iterator[list[Any]]:
    design = results.design
    for name in _COMPARED:
        for point, first, second, difference in differences(results, name):
            mean = difference.estimate
            place = [*design.coordinates(point).values(), first.label, second.label, name]
            yield [*place, mean.mean, mean.low, mean.high, mean.drops, design.drops - mean.drops]


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with (
        publishing(path) as fresh,
        replacing(fresh) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(as_cell, header))
        for row in rows:
            writer.writerow(None if _is_blank(value) else as_cell(value) for value in row)


def _is_blank(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)
