"""`joint` on fresh default scenarios: proved gap, gain over `proposed`, speed against CVXPY.

python benchmarks/joint_quality.py [DROPS] [DROPS_WITH_CVXPY]
"""

import sys
from functools import partial

import numpy as np

import rfvlc_opt
from cvxpy_peer import CVXPY_PASS
from measure import cpu_timed, print_table

FIRST_SEED = 1000


def main(drops: int = 50, with_cvxpy: int = 10) -> None:
    rfvlc_opt.solve(strategy="joint", certify=True)  # loads the kernels
    figures: dict[str, list[float]] = {}
    for drop in range(drops):
        solve = partial(rfvlc_opt.solve, rfvlc_opt.generate(seed=FIRST_SEED + drop))
        joint, joint_s = cpu_timed(partial(solve, "joint"))
        certified, certified_s = cpu_timed(partial(solve, "joint", certify=True))
        best, global_s = cpu_timed(partial(solve, "global", time_limit_s=10))
        proposed = solve("proposed").energy_efficiency_bpj
        row = {
            "joint, proved gap %": 100 * certified.proved_gap,
            "global, proved gap %": 100 * best.proved_gap,
            "proposed, proved gap %": 100 * (1 - proposed / certified.upper_bound_bpj),
            "joint over proposed %": 100 * (joint.energy_efficiency_bpj / proposed - 1),
            "joint, CPU s": joint_s,
            "joint --certify, CPU s": certified_s,
            "global, CPU s": global_s,
        }
        if drop < with_cvxpy:
            peer_s = cpu_timed(partial(solve, CVXPY_PASS))[1]
            row["CVXPY pass, CPU s"] = peer_s
            row["CVXPY / joint"] = peer_s / joint_s
            row["CVXPY / joint --certify"] = peer_s / certified_s
        for name, value in row.items():
            figures.setdefault(name, []).append(value)
        print(f"{drop + 1} of {drops} drops", end="\r", file=sys.stderr)
    rows = ([name, len(v), min(v), float(np.median(v)), max(v)] for name, v in figures.items())
    print_table(("figure".ljust(24), "drops", "least", "median", "most"), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
