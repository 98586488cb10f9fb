"""Time and memory of `proposed-once` up to ten times the paper's size, a process for each size.

python benchmarks/paper_scaling.py
"""

import json
import sys

from measure import cpu_timed, print_table, run_python

# Users, picocells, rooms. The last two grow one tier alone, to show which one costs the time.
SIZES = [(100, 4, 10), (200, 8, 20), (500, 20, 50), (1000, 40, 100), (1000, 4, 100), (1000, 40, 10)]


def child(users: int, picos: int, rooms: int) -> None:
    from rfvlc_opt import Scenario, generate, solve

    solve(Scenario(users=4, subchannels=2), "proposed-once")  # loads the kernels
    instance = generate(Scenario(users=users, picos=picos, rooms=rooms))
    result, seconds = cpu_timed(lambda: solve(instance, "proposed-once"), repeats=3)
    steps = result.details["convex_steps"], result.details["failed_steps"]
    print(json.dumps([result.status, *steps, seconds]))


def measured(size: tuple[int, int, int]) -> tuple[object, ...]:
    process = run_python(__file__, *map(str, size))
    return *size, *json.loads(process.stdout), round(process.peak_mb)


if __name__ == "__main__":
    if sys.argv[1:]:
        child(*map(int, sys.argv[1:]))
    else:
        figures = ("Status", "Convex steps", "Failed", "Solve (CPU s)", "Peak memory (MB)")
        print_table(("Users", "Picocells", "Rooms", *figures), map(measured, SIZES))
