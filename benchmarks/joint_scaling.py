"""`joint --certify` as the network grows, and what serving more users costs.

python benchmarks/joint_scaling.py
"""

import json
from collections.abc import Iterator

from measure import print_table, run_python

DROPS = 10


def sizes() -> Iterator[list[object]]:
    for users, picos, rooms in ((100, 4, 10), (100, 12, 10), (300, 12, 30), (1000, 40, 100)):
        command = ["-m", "rfvlc_opt", "solve", "--strategy", "joint", "--json"]
        command += [f"--set=users={users}", f"--set=picos={picos}", f"--set=rooms={rooms}"]
        alone, child = run_python(*command), run_python(*command, "--certify")
        result = json.loads(child.stdout)
        gap = 100 * (1 - result["energy_efficiency_bpj"] / result["upper_bound_bpj"])
        times = json.loads(alone.stdout)["runtime_s"], result["runtime_s"]
        yield [users, picos, rooms, *times, gap, round(child.peak_mb)]


def service() -> Iterator[list[object]]:
    # Imported late, so that the children above start from a small process.
    import numpy as np

    import rfvlc_opt

    free = [rfvlc_opt.solve(strategy="joint", seed=seed) for seed in range(DROPS)]
    for wanted in (0, 60, 70, 80, 90, 95, 100):
        rows, impossible = [], 0
        for seed, plain in enumerate(free):
            result = rfvlc_opt.solve(strategy="joint", seed=seed, min_served=wanted, certify=True)
            impossible += result.proved_infeasible
            if result.proved_gap is not None:
                cost = 1 - result.energy_efficiency_bpj / plain.energy_efficiency_bpj
                rows.append([100 - len(result.outage_users), 100 * cost, 100 * result.proved_gap])
        served, cost, _ = np.mean(rows, axis=0).tolist()
        yield [wanted, len(rows), impossible, served, cost, max(row[2] for row in rows)]


if __name__ == "__main__":
    header = ("users", "picos", "rooms", "joint s", "with --certify s", "proved gap %", "peak MB")
    print_table(header, sizes())
    print()
    header = ("min served", "solved", "impossible", "served", "mean cost %", "worst proved gap %")
    print_table(header, service())
