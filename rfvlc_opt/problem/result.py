"""A scored allocation, as `solve` returns it and result files store it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.objectives import EFFICIENCY, relative_gap

Status = Literal["optimal", "feasible", "qos-violated", "no-solution"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer to one request. The core computes its figures from `links`.

    `status` is "optimal" only if `objective_bound` proves the gap that was asked for. With
    "no-solution", `proved_infeasible` tells "impossible" from "none found". `hybrid`, `min_served`,
    `objective` and `access` repeat the request. `aimed_at` is what the strategy optimised, which
    may be another objective. `upper_bound_bpj` bounds the efficiency, whatever the objective.
    `details` is the strategy's own record. `link_sinr_db` follows the order of `links`, and is
    empty for a file that does not hold it. `fix_digest` identifies the links of `fix`, if any.

    Under time sharing, `sum_rate_bps` is the throughput: each rate counts up to its demand. The
    power and the efficiency are NaN if the instance gives no powers.

    For a trace, `sum_rate_bps` is a mean over the steps, and `outage_users` are those in outage in
    any step. `looks_ahead` says that the strategy saw the whole trace, as no real policy can.
    """

    strategy: str
    status: Status
    energy_efficiency_bpj: float
    sum_rate_bps: float
    total_power_w: float
    upper_bound_bpj: float | None
    outage_users: list[int] = field(repr=False)
    runtime_s: float
    links: Allocation
    hybrid: bool = False
    min_served: int = 0
    proved_infeasible: bool = False
    message: str = ""
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    objective: str = EFFICIENCY
    objective_value: float = math.nan
    objective_bound: float | None = None
    aimed_at: str = EFFICIENCY
    link_sinr_db: list[float] = field(default_factory=list, repr=False, compare=False)
    access: str = OFDMA
    looks_ahead: bool = False
    fix_digest: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        if self.objective == EFFICIENCY:  # two names for each figure, which must not part
            object.__setattr__(self, "objective_value", self.energy_efficiency_bpj)
            object.__setattr__(self, "objective_bound", self.upper_bound_bpj)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"link_sinr_db": [], **state})
        self.__post_init__()  # pickles of release 0.1.0 have the efficiency alone

    @property
    def proved_gap(self) -> float | None:
        """1 − the smaller / the larger of value and bound, if feasible and with a bound."""
        if self.objective_bound is None or self.status not in ("optimal", "feasible"):
            return None
        return relative_gap(self.objective_value, self.objective_bound)
