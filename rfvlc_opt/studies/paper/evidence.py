"""Decides from paired drops whether a claim held, did not hold, or is undecided."""

import warnings
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from rfvlc_opt.studies.analysis.estimates import CONFIDENCE, estimate
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.tables.wording import percent, with_margin
from rfvlc_opt.studies.rows.measures import MEASURES
from rfvlc_opt.support.arrays import Floats

Verdict = Literal["held", "not held", "undecided"]
ABOUT = 0.5  # "about x" is read as x ± half of x
METHOD = (
    "Every comparison is made on the same drops. A claim has held if the 95% interval of its "
    "average over the points lies on the claimed side, and no point's mean on the other. It has "
    "not held if that interval, or some point's (widened for the number of points), lies wholly "
    "on the other side, or if there is no difference at all. “About x” has held if the 95% "
    "interval lies between 0.5x and 1.5x, and not if it lies wholly outside. Anything else is "
    "undecided, and more drops may decide it."
)


class Evidence(NamedTuple):
    """`numbers` has a line for each comparison."""

    verdict: Verdict
    numbers: str


def grid(results: Results, label: str, measure: str) -> Floats:
    """[point, drop] for one strategy, NaN where a row is left out."""
    curve = next(curve for curve in results.design.curves if curve.label == label)
    return np.array([results.cell(curve, p).values(measure) for p in range(len(curve.cells))])


def mean(values: Floats, axis: int | None = None) -> Floats:
    """Over what is not left out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.asarray(np.nanmean(values, axis=axis))


def positive(differences: Floats) -> Verdict:
    """The verdict on "these [point, drop] differences are above zero"."""
    overall = estimate(differences.mean(axis=0))
    widened = 1 - (1 - CONFIDENCE) / len(differences)
    points = [estimate(row, widened) for row in differences]
    if overall.high <= 0 or any(point.high < 0 for point in points):
        return "not held"
    return "held" if overall.low > 0 and all(point.mean >= 0 for point in points) else "undecided"


def about(low: float, high: float, claimed: float) -> Verdict:
    """The verdict on "about `claimed`", given a confidence interval."""
    least, most = claimed * (1 - ABOUT), claimed * (1 + ABOUT)
    if high < least or low > most:
        return "not held"
    return "held" if least <= low and high <= most else "undecided"


def all_of(parts: Sequence[Evidence]) -> Evidence:
    verdicts = {part.verdict for part in parts}
    ranked: tuple[Verdict, ...] = ("not held", "undecided", "held")
    texts = [
        part.numbers
        if len(verdicts) == 1 or "\n" in part.numbers
        else f"{part.numbers}: {part.verdict}"
        for part in parts
    ]
    return Evidence(next(verdict for verdict in ranked if verdict in verdicts), "\n".join(texts))


def in_units(values: Floats, measure: str, sign: str = "") -> str:
    """The mean over the drops with its interval, such as "+3.1 ± 0.4 Mbit/J"."""
    shown = MEASURES[measure]
    unit = shown.unit or ("users" if measure in ("served", "outage") else shown.name.lower())
    return f"{with_margin(estimate(values), shown.scale, sign)} {unit}"


def above(results: Results, measure: str, first: str, *others: str) -> Evidence:
    """That `first` is above each of `others` at every point."""
    parts = []
    for other in others:
        lower = grid(results, other, measure)
        differences = grid(results, first, measure) - lower
        base = float(mean(np.where(np.isnan(differences), np.nan, lower)))
        share = percent(float(mean(differences)) / base if base else np.nan, "+")
        change = in_units(differences.mean(axis=0), measure, "+")
        text = f"{first} − {other}: {change} ({share})"
        if 0 < (ahead := (mean(differences, 1) > 0).sum()) < len(differences):
            text += f", above at {ahead} of {len(differences)} points"
        parts.append(Evidence(positive(differences), text))
    return all_of(parts)


def trend(results: Results, measure: str, direction: int, *labels: str) -> Evidence:
    """That each of `labels` rises (direction 1) or falls (−1) at every step of the axis."""
    parts = []
    for label in labels:
        values = grid(results, label, measure)
        first, last = mean(values, 1)[[0, -1]] / MEASURES[measure].scale
        steps = direction * np.diff(values, axis=0)
        text = f"{label}: {first:.4g} to {last:.4g} {MEASURES[measure].unit or 'users'}"
        if 0 < (agreeing := (mean(steps, 1) > 0).sum()) < len(steps):
            text += f", as claimed on {agreeing} of {len(steps)} steps"
        parts.append(Evidence(positive(steps), text))
    return all_of(parts)


def slows(results: Results, measure: str, knee: float, *labels: str) -> Evidence:
    """That each of `labels` gains less for each user after `knee` users than before."""
    users, shown, parts = results.design.axes[0].values, MEASURES[measure], []
    for label in labels:
        first, middle, last = grid(results, label, measure)[[0, users.index(knee), -1]]
        early, late = (middle - first) / (knee - users[0]), (last - middle) / (users[-1] - knee)
        rates = f"{mean(early) / shown.scale:.2g}, then {mean(late) / shown.scale:.2g}"
        parts.append(Evidence(positive((early - late)[None]), f"{label}: {rates}"))
    verdict, numbers = all_of(parts)
    return Evidence(verdict, f"{shown.unit} for each further user:\n{numbers}")
