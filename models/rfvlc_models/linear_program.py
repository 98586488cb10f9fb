"""An LP on HiGHS that grows by rows and variables, with a penalty on chosen ones."""

from collections.abc import Mapping
from typing import NamedTuple

import highspy
import numpy as np

from rfvlc_opt.support.arrays import Bools, Floats, Ints

# The LP only suggests, so caps cost no truth.
_LARGEST_COEFFICIENT, _LARGEST_COST = 1e7, 1e12
# The rows are scaled already, and each solve starts from the basis of the last.
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_strategy": 0,
    "simplex_scale_strategy": 0,
}

Entries = list[tuple[Ints, Ints, np.ndarray | float]]  # index among the new, the other index, value


class LpSolution(NamedTuple):
    primal: Floats  # [variable]
    dual: Floats  # [row], and 0 at the index OFF; positive where the upper limit binds
    pivots: int


class LinearProgram:
    """Each variable is at least 0, and has a `gain`, a `draw` of power and perhaps a penalty."""

    def __init__(self, options: Mapping[str, float] | None = None) -> None:
        self._highs = highspy.Highs()
        for option, value in {**_OPTIONS, **(options or {})}.items():
            self._highs.setOptionValue(option, value)
        self.gain, self.draw, self.penalised = np.zeros(0), np.zeros(0), np.zeros(0)

    @property
    def rows(self) -> int:
        return int(self._highs.getNumRow())

    def add_rows(
        self,
        count: int,
        upper: Floats | float = 0.0,
        lower: Floats | float = -np.inf,
        entries: Entries | None = None,
    ) -> Ints:
        numbers, zeros = self.rows + np.arange(count), np.zeros(count)
        self._highs.addRows(count, lower + zeros, upper + zeros, *_packed(count, entries or []))
        return numbers

    def add_variables(
        self,
        count: int,
        entries: Entries,
        gain: Floats | float = 0.0,
        draw: Floats | float = 0.0,
        penalised: bool = False,
    ) -> Ints:
        numbers, zeros = len(self.gain) + np.arange(count), np.zeros(count)
        self._highs.addCols(count, zeros, zeros, zeros + np.inf, *_packed(count, entries))
        self.gain = np.concatenate([self.gain, gain + zeros])
        self.draw = np.concatenate([self.draw, draw + zeros])
        self.penalised = np.concatenate([self.penalised, penalised + zeros])
        return numbers

    def add_slacks(self, rows: Ints) -> Ints:
        """Let these rows be broken, at the penalty."""
        return self.add_variables(len(rows), [(np.arange(len(rows)), rows, -1.0)], penalised=True)

    def limit_variables(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(variables), variables.astype(np.int32), lower, upper)

    def limit_row(self, row: int, lower: float, upper: float) -> None:
        self._highs.changeRowBounds(row, lower, upper)

    def in_basis(self) -> Bools | None:
        """[variable], or None if HiGHS has no basis."""
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        return np.bincount(basic[basic >= 0], minlength=len(self.gain)) > 0

    def delete_variables(self, variables: Ints) -> Ints:
        """Returns the new number of each old variable that stays."""
        kept = np.bincount(variables, minlength=len(self.gain)) == 0
        self._highs.deleteCols(len(variables), variables.astype(np.int32))
        self.gain, self.draw = self.gain[kept], self.draw[kept]
        self.penalised = self.penalised[kept]
        return np.cumsum(kept) - 1

    def minimise(self, cost: Floats, seconds: float) -> LpSolution | None:
        """None if HiGHS fails or time runs out."""
        highs = self._highs
        variables = np.arange(len(cost), dtype=np.int32)
        highs.changeColsCost(len(cost), variables, np.clip(cost, -_LARGEST_COST, _LARGEST_COST))
        for _ in range(2):  # the second time without the old basis
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                solution, pivots = highs.getSolution(), highs.getInfo().simplex_iteration_count
                dual = np.append(-np.array(solution.row_dual), 0.0)
                return LpSolution(np.array(solution.col_value), dual, pivots)
            highs.clearSolver()
        return None


def _packed(count: int, entries: Entries) -> tuple[int, np.ndarray, np.ndarray, Floats]:
    """Compressed sparse form. Entries with a negative index are left out, and repeats added up.

    scipy.sparse could do it, but its import alone takes a tenth as long as a typical bound.
    """
    if not entries:
        return 0, np.zeros(count, np.int32), np.zeros(0, np.int32), np.zeros(0)
    major, minor = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
    value = np.concatenate([values + np.zeros(len(index)) for index, _, values in entries])
    kept = np.flatnonzero((major >= 0) & (minor >= 0))
    key = (major[kept] << 32) + minor[kept]
    order = np.argsort(key, kind="stable")
    first = np.flatnonzero(np.diff(key[order], prepend=-1))
    total = np.add.reduceat(value[kept[order]], first) if len(first) else np.zeros(0)
    kept = kept[order[first]]
    starts = np.searchsorted(major[kept], np.arange(count)).astype(np.int32)
    total = np.clip(total, -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
    return len(kept), starts, minor[kept].astype(np.int32), total
