"""Means with 95% confidence intervals (Student's t), and CDFs. NaN marks a drop left out."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rfvlc_opt.support.arrays import Floats

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """`margin` is NaN below two drops, and `mean` below one."""

    mean: float
    margin: float
    drops: int

    @property
    def low(self) -> float:
        return self.mean - self.margin

    @property
    def high(self) -> float:
        return self.mean + self.margin


def estimate(values: Floats, confidence: float = CONFIDENCE) -> Estimate:
    kept = values[np.isfinite(values)]
    if len(kept) < 2:
        return Estimate(float(kept[0]) if len(kept) else math.nan, math.nan, len(kept))
    margin = margin_of_mean(kept.std(ddof=1), len(kept), confidence)
    return Estimate(float(kept.mean()), float(margin), len(kept))


def margin_of_mean(
    deviation: ArrayLike, drops: ArrayLike, confidence: float = CONFIDENCE
) -> Floats:
    from scipy.special import stdtrit

    return stdtrit(np.subtract(drops, 1), (1 + confidence) / 2) * deviation / np.sqrt(drops)


def covering_interval(least: Floats, most: Floats) -> tuple[float, float]:
    """For the mean of a figure that is known on each drop only to lie between two ends."""
    low = -math.inf if np.isneginf(least).any() else estimate(least).low
    high = math.inf if np.isposinf(most).any() else estimate(most).high
    return low, high


class Difference(NamedTuple):
    """First less second, drop by drop. `base` is the second's mean on those same drops."""

    estimate: Estimate
    base: float

    @property
    def share(self) -> float:
        return self.estimate.mean / self.base if self.base else math.nan


def paired(first: Floats, second: Floats) -> Difference:
    differences = first - second
    base = estimate(np.where(np.isnan(differences), np.nan, second)).mean
    return Difference(estimate(differences), base)


class Distribution(NamedTuple):
    """`share[i]` of all users, or links, of all drops have at most `values[i]`."""

    values: Floats
    share: Floats

    @classmethod
    def of(cls, counts: Counter[float]) -> "Distribution":
        values = sorted(counts)
        cumulative = np.cumsum([counts[value] for value in values])
        return cls(np.array(values), cumulative / max(counts.total(), 1))

    def percentile(self, percent: float) -> float:
        """The least value that this share do not exceed; NaN without any."""
        reached = self.values[self.share >= percent / 100]
        return float(reached[0]) if len(reached) else np.nan
