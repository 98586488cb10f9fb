"""Scores predicted associations against a data set. It goes by value: optima are not unique."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rfvlc_opt.files.datasets import Dataset
from rfvlc_opt.files.predictions import Predictions
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import Evaluation, evaluate
from rfvlc_opt.problem.objectives import OBJECTIVES, relative_gap
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.running.associations import share_rule, with_shares
from rfvlc_opt.running.scoring import is_refuted
from rfvlc_opt.studies.analysis.gaps import REFUTED
from rfvlc_opt.studies.analysis.results import IMPOSSIBLE
from rfvlc_opt.studies.rows.job import FAILED, FEASIBLE, Row
from rfvlc_opt.support.arrays import Bools
from rfvlc_opt.support.progress import Heartbeat

INFEASIBLE, LEFT_OUT, NOT_PROVED = "infeasible", "left out", "not proved"
_FIGURES = ("objective_value", "sum_rate_bps", "satisfaction", "jain_index")
_ENDS = ("gap_low", "gap_high")
SCORE_COLUMNS = (
    *("drop", "seed", "status", *_ENDS, "best_known", "optimum_bound", "label_status"),
    *(*_FIGURES, "message"),
)
_OF_SHARES = ("C8", "equal")  # constraints that only the shares can meet
_ROUNDING = 1e-9  # between a label's stored value and the same worked out again


def label_status(arrays: Mapping[str, Any], drop: int) -> str:
    """What a data set knows of this drop's optimum."""
    for flag, status in (
        ("optimal", "optimal"),
        ("feasible", NOT_PROVED),
        ("proved_infeasible", IMPOSSIBLE),
    ):
        if arrays[flag][drop]:
            return status
    return FAILED if np.isnan(arrays["capacity_bps"][drop]).all() else "no-solution"


def score_rows(dataset: Dataset, predictions: Predictions) -> list[Row]:
    """A row of `SCORE_COLUMNS` for each prediction, without the figures that it lacks."""
    share_rule(dataset.request["access"]).warm_up()
    rows, heartbeat = [], Heartbeat()
    for drop, linked in zip(predictions.drops.tolist(), predictions.linked, strict=True):
        row = {"drop": drop + dataset.index_base, "seed": int(dataset.arrays["seed"][drop])}
        rows.append(row | _scored(dataset, drop, linked))
        heartbeat("scored %d of %d drops", len(rows), len(predictions.drops))
    return rows


def _scored(dataset: Dataset, drop: int, linked: Bools) -> Row:
    label = label_status(dataset.arrays, drop)
    row: Row = {"label_status": label, "status": LEFT_OUT, "message": label}
    if (problem := dataset.problem(drop)) is None:
        return row
    scored = _evaluation(problem, linked)
    value = scored.objective_value
    best, bound = (float(dataset.arrays[n][drop]) for n in ("objective_value", "objective_bound"))
    if scored.feasible:
        row |= {name: getattr(scored, name) for name in _FIGURES}
        if label == IMPOSSIBLE or is_refuted(OBJECTIVES[problem.objective], bound, value):
            return row | {"message": REFUTED}
    if label not in ("optimal", NOT_PROVED):
        return row
    best = max(best, value) if scored.feasible else best
    bound = math.inf if math.isnan(bound) else max(bound, best)
    row |= {"best_known": best, "optimum_bound": bound}
    if not scored.feasible:
        cause = str(scored.violations[0])
        return row | {"status": INFEASIBLE, "gap_low": 1.0, "gap_high": 1.0, "message": cause}
    low, high = relative_gap(value, best), relative_gap(value, bound)
    status = "optimal" if high <= problem.gap + _ROUNDING else "feasible"
    return row | {"status": status, "gap_low": low, "gap_high": high, "message": ""}


def _evaluation(problem: Problem, linked: Bools) -> Evaluation:
    """With the shares filled in, unless no shares could make these links feasible."""
    bare = evaluate(problem, Allocation.from_shares(problem.instance, 0.0 * linked, linked))
    if faults := [fault for fault in bare.violations if fault.constraint not in _OF_SHARES]:
        return replace(bare, violations=tuple(faults))
    return evaluate(problem, with_shares(problem, linked))


def score_summary(rows: list[Row]) -> dict[str, Any]:
    """An infeasible prediction counts with a gap of 1, except under `feasible_only`."""
    scored = [row for row in rows if row["status"] != LEFT_OUT]
    tally = Counter(row["status"] for row in scored)
    return {
        "drops": len(rows),
        "scored": len(scored),
        "left_out": dict(Counter(row["message"] for row in rows if row["status"] == LEFT_OUT)),
        "labels_not_proved": sum(row["label_status"] == NOT_PROVED for row in scored),
        "infeasible": tally[INFEASIBLE],
        "at_optimum": tally["optimal"],
        "share_at_optimum": tally["optimal"] / len(scored) if scored else None,
        **_gap_statistics(scored),
        "feasible_only": _gap_statistics([row for row in rows if row["status"] in FEASIBLE]),
    }


def _gap_statistics(rows: list[Row]) -> dict[str, Any]:
    statistics: dict[str, Any] = {"mean": np.mean, "median": np.median, "worst": np.max}
    return {
        end: {
            name: float(statistic([row[end] for row in rows])) if rows else None
            for name, statistic in statistics.items()
        }
        for end in _ENDS
    }
