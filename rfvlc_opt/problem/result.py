"""A scored allocation, as `solve` returns it and result files store it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from rfvlc_opt.problem.allocation import Allocation

Status = Literal["optimal", "feasible", "qos-violated", "no-solution"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer to one request. The core computes its figures from `links`.

    `status` is "optimal" only if `upper_bound_bpj` proves the gap that was asked for. With
    "no-solution", `proved_infeasible` tells "impossible" from "none found". `hybrid` and
    `min_served` repeat the request, and `details` is the strategy's own record.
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

    @property
    def proved_gap(self) -> float | None:
        """1 − efficiency / upper bound; None without a bound or a feasible allocation."""
        if self.upper_bound_bpj is None or self.status not in ("optimal", "feasible"):
            return None
        if self.upper_bound_bpj == 0:
            return 0.0
        return 1 - self.energy_efficiency_bpj / self.upper_bound_bpj
