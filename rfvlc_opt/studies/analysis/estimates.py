"""Means with 95% confidence intervals (Student's t). NaN marks a drop that is left out."""

import math
from typing import NamedTuple

import numpy as np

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
    from scipy.special import stdtrit

    kept = values[np.isfinite(values)]
    if len(kept) < 2:
        return Estimate(float(kept[0]) if len(kept) else math.nan, math.nan, len(kept))
    quantile = stdtrit(len(kept) - 1, (1 + confidence) / 2)
    margin = quantile * kept.std(ddof=1) / math.sqrt(len(kept))
    return Estimate(float(kept.mean()), float(margin), len(kept))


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
