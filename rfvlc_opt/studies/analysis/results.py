"""The numbers in a study's folder, as one array over the drops for each cell and measure."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.running.scoring import is_refuted
from rfvlc_opt.studies.analysis.estimates import Distribution
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.plan.design import Curve, GridPoint
from rfvlc_opt.studies.rows.job import FAILED, FEASIBLE, Row
from rfvlc_opt.studies.rows.measures import (
    DETAIL,
    LINK_SINR,
    MAX_DETAILS,
    MEASURES,
    OBJECTIVE_BOUND,
    OBJECTIVE_VALUE,
    USER_RATES,
    bound_of,
    value_of,
)
from rfvlc_opt.studies.rows.stage_losses import SPLIT_FIGURES
from rfvlc_opt.support.arrays import Bools, Floats

MISSING, IMPOSSIBLE, QOS_VIOLATED = "not run", "proved impossible", "qos-violated"
ANSWERED = (*FEASIBLE, QOS_VIOLATED)
_STATUSES = (*ANSWERED, "no-solution", IMPOSSIBLE, FAILED, MISSING)
_NUMBERS = frozenset((*MEASURES, *SPLIT_FIGURES, "split_proved"))
_MESSAGES_KEPT = 20


@dataclass
class Failure:
    """The failed rows of one strategy that share a message; the rest describes the first."""

    strategy: str
    message: str
    drop: int
    seed: int
    traceback: str
    rows: int = 0


class CellResults:
    """One strategy at one point. Its objective's figures also go by `value_of` and `bound_of`."""

    def __init__(self, drops: int, objective: str) -> None:
        self.objective = OBJECTIVES[objective]
        self.status = np.full(drops, _STATUSES.index(MISSING), np.int8)
        self._columns: dict[str, Floats] = {}
        self._same = {OBJECTIVE_VALUE: value_of(objective), OBJECTIVE_BOUND: bound_of(objective)}

    def store(self, name: str, drop: int, value: float) -> None:
        name = self._same.get(name, name)
        if name not in self._columns:
            self._columns[name] = np.full(len(self.status), np.nan)
        self._columns[name][drop] = value

    def has_status(self, *statuses: str) -> Bools:
        return np.isin(self.status, [_STATUSES.index(status) for status in statuses])

    def number(self, name: str) -> Floats:
        """As the rows hold it, whatever their status."""
        column = self._columns.get(self._same.get(name, name))
        return np.full(len(self.status), np.nan) if column is None else column

    def values(self, name: str, statuses: tuple[str, ...] = ANSWERED) -> Floats:
        """NaN for a drop without an allocation: averages leave it out."""
        return np.where(self.has_status(*statuses), self.number(name), np.nan)

    def is_refuted_by(self, feasible: Floats, bound: Floats) -> Bools:
        """A value, where it is not NaN, beats `bound` or a proof that the problem is impossible."""
        is_possible = self.has_status(IMPOSSIBLE) & ~np.isnan(feasible)
        return is_refuted(self.objective, bound, feasible) | is_possible

    def tally(self, among: Bools | None = None) -> Counter[str]:
        codes = self.status if among is None else self.status[among]
        counts = np.bincount(codes, minlength=len(_STATUSES)).tolist()
        return +Counter(dict(zip(_STATUSES, counts, strict=True)))

    @property
    def drops_at_zero(self) -> int:
        return int((self.values(OBJECTIVE_VALUE) == 0).sum())

    @property
    def left_out(self) -> Counter[str]:
        return self.tally(~self.has_status(*ANSWERED))


class Results:
    """Lists, such as the users' rates, stay on disk.

    `details` names the numbers that strategies reported, and `sequences` their lists of numbers.
    `most_users` is the length of the longest list of rates. `messages` counts what each strategy
    said of its allocations. In `sinr_distributions`, `lists` keeps what it has counted, by cell.
    """

    def __init__(self, folder: Folder) -> None:
        assert folder.design
        self.folder, self.design = folder, folder.design
        self.details: set[str] = set()
        self.sequences: set[str] = set()
        self.most_users, self.has_sinr = 0, False
        self.messages: Counter[tuple[str, str]] = Counter()
        self._failures: dict[tuple[str, str], Failure] = {}
        self.sinr_distributions: dict[str, dict[str, Distribution]] = {}
        self.cells = {key: self._read(key) for key in self.design.definitions}

    def _read(self, key: str) -> CellResults:
        cell = CellResults(self.design.drops, self.design.objective(key))
        for drop, row in enumerate(self.folder.rows(key, self.design.drops)):
            if row is None:
                continue
            status = IMPOSSIBLE if row.get("proved_infeasible") else row["status"]
            cell.status[drop] = _STATUSES.index(status)
            for name in _NUMBERS & row.keys():
                cell.store(name, drop, row[name])
            for name, value in details_of(row).items():
                names = self.sequences if isinstance(value, list) else self.details
                if len(names) < MAX_DETAILS:
                    names.add(name)
                if name in self.details and not isinstance(value, list):
                    cell.store(name, drop, value)
            self.most_users = max(self.most_users, len(row.get(USER_RATES, ())))
            self.has_sinr |= LINK_SINR in row
            strategy = self.design.definitions[key]["strategy"]
            if status == FAILED:
                self._count_failure(strategy, row)
            elif status in ANSWERED and row.get("message"):
                self._count_message(strategy, row["message"])
        return cell

    def _count_message(self, strategy: str, message: str) -> None:
        if (strategy, message) in self.messages or len(self.messages) < _MESSAGES_KEPT:
            self.messages[strategy, message] += 1

    def _count_failure(self, strategy: str, row: Row) -> None:
        kind = strategy, row["message"]
        if len(self._failures) < _MESSAGES_KEPT:
            first = Failure(*kind, row["drop"], row["seed"], row["traceback"])
            self._failures.setdefault(kind, first)
        if kind in self._failures:
            self._failures[kind].rows += 1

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

    @cached_property
    def point_numbers(self) -> dict[GridPoint, int]:
        return {point: number for number, point in enumerate(self.design.points)}

    def has(self, measure: str) -> bool:
        """Some row holds it."""
        return any(np.isfinite(cell.number(measure)).any() for cell in self.cells.values())

    def cell(self, curve: Curve, point: int) -> CellResults:
        return self.cells[curve.cells[point]]


def details_of(row: Row) -> Row:
    """What the strategy reported, under the names of its columns."""
    return {DETAIL + name: value for name, value in row.get("details", {}).items()}
