"""`joint --certify` as the network grows.

python benchmarks/joint_scaling.py
"""

import json
from collections.abc import Iterator

from measure import print_table, run_python


def sizes() -> Iterator[list[object]]:
    for users, picos, rooms in ((100, 4, 10), (100, 8, 10), (300, 12, 30), (1000, 40, 100)):
        command = ["-m", "rfvlc_opt", "solve", "--strategy", "joint", "--json"]
        command += [f"--set=users={users}", f"--set=picos={picos}", f"--set=rooms={rooms}"]
        alone, child = run_python(*command), run_python(*command, "--certify")
        result = json.loads(child.stdout)
        gap = 100 * (1 - result["energy_efficiency_bpj"] / result["upper_bound_bpj"])
        times = json.loads(alone.stdout)["runtime_s"], result["runtime_s"]
        yield [users, picos, rooms, *times, gap, round(child.peak_mb)]


if __name__ == "__main__":
    header = ("users", "picos", "rooms", "joint s", "with --certify s", "proved gap %", "peak MB")
    print_table(header, sizes())
