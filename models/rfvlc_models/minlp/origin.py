"""What a model remembers of the problem that it was built from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from rfvlc_models.minlp.ceilings import Ceilings
from rfvlc_models.minlp.coefficients import Channel, Index, PowerModel
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.errors import InputError

Model = Any  # a Pyomo ConcreteModel, whose components are dynamic
SCORE_AT_CEILING = 100.0


@dataclass(frozen=True)
class Origin:
    """Clones of the model share it. `built` names the components that are not the user's."""

    problem: Problem
    channel: dict[Index, Channel]
    power: PowerModel
    ceilings: Ceilings
    built: frozenset[str] = frozenset()

    @property
    def unit(self) -> float:
        """The objective's value for each unit of the variable `score`."""
        return self.ceilings.value / SCORE_AT_CEILING or 1.0

    def __deepcopy__(self, memo: object) -> "Origin":
        return self


def origin_of(model: Model) -> Origin:
    if not isinstance(origin := getattr(model, "_origin", None), Origin):
        raise InputError("this is not a model from rfvlc_models.build_model")
    return origin


def rows(relations: Mapping[Any, Any]) -> Any:
    """An indexed constraint, from its relations by index."""
    return pyo.Constraint(list(relations), rule=dict(relations))
