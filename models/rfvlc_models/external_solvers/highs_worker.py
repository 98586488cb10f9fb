"""A script that runs HiGHS on the program in its request, and reports as scip_worker.py does."""

import itertools
import json
import os
import sys
import time
from typing import Any

_BOUND_INTERVAL_S = 0.2
_STATUS = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kTimeLimit": "timelimit"}


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    request = json.loads(sys.stdin.readline())
    told_at = 0.0

    def tell(**fields: Any) -> None:
        nonlocal told_at
        told_at = time.monotonic()
        print(json.dumps(fields), file=answers, flush=True)

    def on_point(event: Any) -> None:
        found = event.data_out
        tell(point=list(found.mip_solution), value=found.objective_function_value)

    def on_pause(event: Any) -> None:
        if time.monotonic() - told_at > _BOUND_INTERVAL_S:
            tell(bound=event.data_out.mip_dual_bound)

    highs = _loaded(request)
    highs.cbMipImprovingSolution.subscribe(on_point)
    highs.cbMipInterrupt.subscribe(on_pause)
    highs.run()
    info, status = highs.getInfo(), highs.getModelStatus().name
    if highs.getSolution().value_valid and (status == "kOptimal" or any(request["integer"])):
        tell(point=list(highs.getSolution().col_value), value=info.objective_function_value)
    if any(request["integer"]):
        tell(bound=info.mip_dual_bound)
    elif status == "kOptimal":
        tell(bound=info.objective_function_value)
    tell(status=_STATUS.get(status, status))
    os._exit(0)


def _loaded(request: dict[str, Any]) -> Any:
    import highspy

    highs, lp = highspy.Highs(), highspy.HighsLp()
    for option, value in {"output_flag": False, **request["options"]}.items():
        highs.setOptionValue(option, value)
    lp.sense_, lp.col_cost_, lp.offset_ = (
        highspy.ObjSense.kMaximize,
        request["cost"],
        request["offset"],
    )
    lp.num_col_, lp.num_row_ = len(request["cost"]), len(request["rows"])
    lp.col_lower_, lp.col_upper_ = zip(*request["bounds"], strict=True)
    lp.row_lower_, lp.row_upper_, columns, values = zip(*request["rows"], strict=True)
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = [0, *itertools.accumulate(map(len, columns))]
    lp.a_matrix_.index_ = list(itertools.chain(*columns))
    lp.a_matrix_.value_ = list(itertools.chain(*values))
    if any(request["integer"]):
        lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in request["integer"]]
    # It drops what is too small, and would then solve another model.
    if highs.passModel(lp) == highspy.HighsStatus.kError or highs.getNumNz() < sum(
        map(len, values)
    ):
        sys.exit("a coefficient is too small or too large")
    if any(request["integer"]):
        start = highspy.HighsSolution()
        # With any integer left open, HiGHS would search a narrower model, and report its bounds.
        given = zip(request["start"], request["bounds"], request["integer"], strict=True)
        start.col_value = [
            min(max(round(value) if whole else value, low), high)
            for value, (low, high), whole in given
        ]
        highs.setSolution(start)  # HiGHS checks it, and drops it if it is infeasible
    return highs


if __name__ == "__main__":
    main()
