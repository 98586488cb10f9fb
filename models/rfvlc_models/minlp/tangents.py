"""Tangents in place of the logarithm of proportional fairness, under time sharing.

HiGHS needs them. SCIP takes the logarithm itself, but was seen to cut off the optimum with it.

With each user's `part` of its reach in percent, the score is their geometric mean. So the terms
score · ln(part / score) must sum to at least 0. Each is concave, and lies below its tangent at any
ratio part / score. The tangents can therefore only loosen a bound.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rfvlc_models.minlp.coefficients import Model
from rfvlc_models.minlp.objectives import SCORE_AT_CEILING

LOGARITHM = ("mean_log_at_most", "score_at_most")  # the rows that they stand for
# As logarithms of the ratio. Tangents that lie d apart err by d² / 8 at most, so the first ones
# mostly prove the default gap at once.
_FIRST = np.concatenate([np.arange(-3, 3, 0.04), np.arange(3, 10), -np.arange(4, 10)])
_AROUND_A_POINT = (0.0, -0.01, 0.01, -0.03, 0.03, -0.1, 0.1)
_STEEPEST, _CLOSEST = 12.0, 1e-3


class Tangents:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._at = {user: _FIRST.tolist() for user in model.part}

    def add_at_present_point(self) -> bool:
        """True if any is new."""
        m, added = self._model, False
        for user, known in self._at.items() if m.score.value > 0 else ():
            ratio = SCORE_AT_CEILING * max(m.part[user].value, m.part[user].lb) / m.score.value
            centre = min(max(math.log(ratio), -_STEEPEST), _STEEPEST)
            if min(abs(centre - other) for other in known) > _CLOSEST:
                known += [centre + offset for offset in _AROUND_A_POINT]
                added = True
        return added

    @contextmanager
    def in_place(self) -> Iterator[None]:
        m = self._model
        replaced = [m.component(name) for name in LOGARITHM if m.component(name).active]
        try:
            m._tangents = pyo.Block()
            self._fill(m._tangents)
            for row in replaced:
                row.deactivate()
            yield
        finally:
            m.del_component("_tangents")
            for row in replaced:
                row.activate()

    def _fill(self, block: Any) -> None:
        m = self._model
        block.term = pyo.Var(list(self._at), initialize=0)
        block.rows = pyo.ConstraintList()
        for user, known in self._at.items():
            for at in known:
                slope = SCORE_AT_CEILING * math.exp(-at)
                block.rows.add(block.term[user] <= slope * m.part[user] + (at - 1) * m.score)
        if self._at:
            block.rows.add(sum(block.term.values()) >= 0)
