"""A script that runs SCIP on an .nl file, and reports each step forward as a line of JSON.

Its input is the request. It must start no thread that waits on that input: on Windows, importing
NumPy beside such a thread never ends.
"""

import json
import os
import sys
import time
from typing import Any

_BOUND_INTERVAL_S = 0.2  # the bound can improve thousands of times a second


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    request = json.loads(sys.stdin.readline())

    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(request["path"])
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setParams(request["parameters"])
    by_name = {variable.name: variable for variable in scip.getVars()}
    variables = [by_name[name] for name in request["names"]]
    if None not in request["start"]:
        start = scip.createSol()
        for variable, value in zip(variables, request["start"], strict=True):
            start[variable] = value
        scip.addSol(start)  # SCIP checks it, and drops it if it is infeasible
    told_at = 0.0

    def tell(with_point: bool, **fields: Any) -> None:
        nonlocal told_at
        told_at = time.monotonic()
        if with_point and scip.getNSols():
            best = scip.getBestSol()
            fields.update(point=[best[v] for v in variables], value=scip.getSolObjVal(best))
        print(json.dumps({"bound": scip.getDualbound(), **fields}), file=answers, flush=True)

    def on_event(_: Any, event: Any) -> None:
        found = event.getType() == pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND
        if found or time.monotonic() - told_at > _BOUND_INTERVAL_S:
            tell(found)

    events = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(on_event, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])
    scip.optimizeNogil()
    tell(True, status=scip.getStatus())
    os._exit(0)


if __name__ == "__main__":
    main()
