"""The numbers in a study's folder, as one array over the drops for each cell and measure."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.plan.design import Curve
from rfvlc_opt.studies.rows.job import FAILED, FEASIBLE
from rfvlc_opt.studies.rows.measures import HISTORY, MEASURES
from rfvlc_opt.support.arrays import Bools, Floats

MISSING, IMPOSSIBLE, QOS_VIOLATED = "not run", "proved impossible", "qos-violated"
ANSWERED = (*FEASIBLE, QOS_VIOLATED)
_STATUSES = (*ANSWERED, "no-solution", IMPOSSIBLE, FAILED, MISSING)
_NUMBERS = (*MEASURES, "best_powers_bpj", "best_subchannels_bpj", "split_proved")
_FAILURES_KEPT = 20


@dataclass
class Failure:
    """The failed rows of one strategy that share a message; the rest describes the first."""

    strategy: str
    message: str
    drop: int
    seed: int
    traceback: str
    rows: int = 0


class Cell:
    """One strategy at one point."""

    def __init__(self, drops: int) -> None:
        self.status = np.full(drops, _STATUSES.index(MISSING), np.int8)
        self.stored = np.full((len(_NUMBERS), drops), np.nan)

    def has_status(self, *statuses: str) -> Bools:
        return np.isin(self.status, [_STATUSES.index(status) for status in statuses])

    def number(self, name: str) -> Floats:
        """As the rows hold it, whatever their status."""
        return self.stored[_NUMBERS.index(name)]

    def values(self, name: str, statuses: tuple[str, ...] = ANSWERED) -> Floats:
        """NaN for a drop without an allocation: averages leave it out."""
        return np.where(self.has_status(*statuses), self.number(name), np.nan)

    def tally(self, among: Bools | None = None) -> Counter[str]:
        codes = self.status if among is None else self.status[among]
        counts = np.bincount(codes, minlength=len(_STATUSES)).tolist()
        return +Counter(dict(zip(_STATUSES, counts, strict=True)))

    @property
    def left_out(self) -> Counter[str]:
        return self.tally(~self.has_status(*ANSWERED))


class Results:
    def __init__(self, folder: Folder) -> None:
        assert folder.design
        self.folder, self.design = folder, folder.design
        self._failures: dict[tuple[str, str], Failure] = {}
        self.cells = {key: self._read(key) for key in self.design.definitions}

    def _read(self, key: str) -> Cell:
        cell = Cell(self.design.drops)
        for drop, row in enumerate(self.folder.rows(key, self.design.drops)):
            if row is None:
                continue
            status = IMPOSSIBLE if row.get("proved_infeasible") else row["status"]
            cell.status[drop] = _STATUSES.index(status)
            cell.stored[:, drop] = [row.get(name, np.nan) for name in _NUMBERS]
            if status == FAILED:
                kind = self.design.definitions[key]["strategy"], row["message"]
                if len(self._failures) < _FAILURES_KEPT:
                    first = Failure(*kind, drop, row["seed"], row["traceback"])
                    self._failures.setdefault(kind, first)
                if kind in self._failures:
                    self._failures[kind].rows += 1
        return cell

    @property
    def failures(self) -> list[Failure]:
        return list(self._failures.values())

    @property
    def tally(self) -> Counter[str]:
        """The rows computed, by status. A cell that several points share counts once."""
        return sum((cell.tally() for cell in self.cells.values()), Counter())

    @property
    def all_failed(self) -> bool:
        own = (self.cells[key] for curve in self.design.curves for key in curve.cells)
        return all(cell.has_status(FAILED).all() for cell in own)

    def cell(self, curve: Curve, point: int) -> Cell:
        return self.cells[curve.cells[point]]

    def histories(self, curve: Curve, point: int) -> Floats:
        """[drop, round]: each round's efficiency; a run that stopped keeps its last value."""
        rows = self.folder.rows(curve.cells[point], self.design.drops)
        histories = [(row or {}).get(HISTORY, [np.nan]) for row in rows]
        longest = max(len(history) for history in histories)
        return np.array([h + h[-1:] * (longest - len(h)) for h in histories], float)
