"""Statistics of the lists in rows. They are read in passing, so memory does not grow with drops."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from rfvlc_opt.studies.analysis.estimates import Distribution, margin_of_mean
from rfvlc_opt.studies.analysis.results import ANSWERED, Results, details_of
from rfvlc_opt.studies.rows.job import Row
from rfvlc_opt.studies.rows.measures import EFFICIENCY_BPJ, HISTORY, LINK_SINR, USER_RATES, sinr_of
from rfvlc_opt.support.arrays import Floats

_DIGITS = 4  # rates are counted in classes of this many significant digits
_BATCH = 50_000  # rates that are rounded at once
# The SINR is counted once for the CSV file and the figures. Those show the first points only, so
# only the first cells are remembered, at up to half a megabyte each.
_CELLS_REMEMBERED = 120


def _answered(results: Results, cell: str) -> Iterator[Row]:
    rows = results.folder.rows(cell, results.design.drops)
    return (row for row in rows if row and row["status"] in ANSWERED)


def distribution(results: Results, cell: str, name: str) -> Distribution:
    """For a name in `CDFS`."""
    if name == USER_RATES:
        return rate_distribution(results, cell)
    return sinr_distributions(results, cell).get(name, Distribution.of(Counter()))


def sinr_distributions(results: Results, cell: str) -> dict[str, Distribution]:
    """Of all links, and of those of each tier."""
    if cell in results.sinr_distributions:
        return results.sinr_distributions[cell]
    counts: dict[str, Counter[float]] = defaultdict(Counter)
    for row in _answered(results, cell):
        for tier, sinr_db in row.get(LINK_SINR, {}).items():
            counts[sinr_of(tier)].update(sinr_db)
    pooled = {LINK_SINR: sum(counts.values(), Counter[float]()), **counts}
    found = {name: Distribution.of(own) for name, own in pooled.items()}
    if len(results.sinr_distributions) < _CELLS_REMEMBERED:
        results.sinr_distributions[cell] = found
    return found


def rate_distribution(results: Results, cell: str) -> Distribution:
    counts: Counter[float] = Counter()
    batch: list[float] = []
    for row in _answered(results, cell):
        batch += row.get(USER_RATES, ())
        if len(batch) >= _BATCH:
            counts.update(_rounded_up(batch))
            batch.clear()
    counts.update(_rounded_up(batch))
    return Distribution.of(counts)


def _rounded_up(batch: list[float]) -> list[float]:
    rates = np.array(batch)
    step = 10 ** (np.floor(np.log10(np.where(rates > 0, rates, 1))) - (_DIGITS - 1))
    return (np.ceil(rates / step) * step).tolist()


def best_so_far(row: Row) -> list[float]:
    """The efficiency up to each round. A strategy without rounds has its result from the first."""
    return np.fmax.accumulate(row.get(HISTORY) or [row.get(EFFICIENCY_BPJ, np.nan)]).tolist()


def detail(name: str) -> Callable[[Row], list[float]]:
    def read(row: Row) -> list[float]:
        value = details_of(row).get(name)
        return value if isinstance(value, list) else []

    return read


def longest(results: Results, cell: str, read: Callable[[Row], list[float]]) -> int:
    return max((len(read(row)) for row in _answered(results, cell)), default=0)


def mean_sequence(
    results: Results, cell: str, read: Callable[[Row], list[float]], steps: int
) -> tuple[Floats, Floats]:
    """The mean at each step, and its margin. A run that has stopped keeps its last value."""
    drops, mean, squares = np.zeros((3, steps))
    for sequence in filter(None, map(read, _answered(results, cell))):
        values = np.array(sequence + sequence[-1:] * (steps - len(sequence)), float)
        known = ~np.isnan(values)
        drops += known
        # Welford's update
        surprise = np.where(known, values - mean, 0)
        mean += surprise / np.maximum(drops, 1)
        squares += surprise * np.where(known, values - mean, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        margin = margin_of_mean(np.sqrt(squares / (drops - 1)), drops)
    return np.where(drops > 0, mean, np.nan), margin


def histories(results: Results, cell: str) -> Floats:
    """[drop, round]: each round's efficiency; a run that stopped keeps its last value."""
    rows = results.folder.rows(cell, results.design.drops)
    found = [(row or {}).get(HISTORY, [np.nan]) for row in rows]
    rounds = max(len(history) for history in found)
    return np.array([h + h[-1:] * (rounds - len(h)) for h in found], float)
