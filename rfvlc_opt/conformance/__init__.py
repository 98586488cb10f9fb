"""What `rfvlc-opt plugin test` checks of a strategy or a stage."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from rfvlc_opt.conformance.checks import DEFAULT_MAX_GAP, examine_all
from rfvlc_opt.running.strategy import StrategyLike
from rfvlc_opt.support.errors import require_switch, require_type


def assert_conforms(
    strategy: StrategyLike,
    options: Mapping[str, Any] | None = None,
    *,
    max_gap: float = DEFAULT_MAX_GAP,
    allow_qos_violated: bool = False,
    objective: str | None = None,
    access: str | None = None,
    timeout_s: float | None = None,
) -> None:
    """Run the checks of `rfvlc-opt plugin test`; on a fault, raise AssertionError with the report.

    `strategy` is whatever `solve` takes, or the name of one stage. `max_gap` limits the mean
    gap to the optimum (0.1 is 10%). `allow_qos_violated` is for schemes that ignore R_min.
    `objective` is by default the one that the strategy aims at, and `access` each that it works
    under. With `timeout_s`, the strategy runs in a worker process, and a case that takes longer is
    a fault.
    """
    __tracebackhide__ = True
    require_switch("allow_qos_violated", allow_qos_violated)
    require_type("max_gap", max_gap, Real, "a number")
    require_type("timeout_s", timeout_s, Real | None, "a number of seconds")
    for report in examine_all(
        strategy,
        options,
        max_gap=max_gap,
        allow_qos_violated=allow_qos_violated,
        objective=objective,
        access=access,
        timeout_s=timeout_s,
    ):
        if not report.passed:
            raise AssertionError(str(report))
