"""Small problems that are hard to prove or to solve, on fresh draws.

    python benchmarks/small_gaps.py [--draws 12]

The first table runs `global` to a gap, within a time limit. The second holds `joint` against
SciPy's SLSQP from two starts on every choice of users. Times are wall times without start-up.
"""

import argparse
import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from cases.one_subchannel import best_by_trying_all_users, one_subchannel_problem
from global_speed import MEDIUM
from measure import print_table
from rfvlc_opt import Problem, generate
from rfvlc_opt.running.solving import solve_problem

FIRST_SEED = 7000


def ten_users(seed: int) -> Problem:
    return Problem(generate(MEDIUM.replace(users=10), seed), objective="max-min")


seven_aps = partial(one_subchannel_problem, aps=7, users=7, second_ap=0.6)
PROOFS = [  # with the gap and the time limit
    ("7 APs, proportional-fair", partial(seven_aps, objective="proportional-fair"), 1e-3, 10),
    ("7 APs, max-min", partial(seven_aps, objective="max-min"), 1e-3, 10),
    ("10 users, max-min", ten_users, 1e-2, 60),
]


def median_and_most(values: list[float]) -> tuple[float, float]:
    return statistics.median(values), max(values)


def proofs(seeds: range) -> Iterator[list[object]]:
    for name, draw, gap, limit_s in PROOFS:
        problems = (replace(draw(seed), gap=gap, time_limit_s=limit_s) for seed in seeds)
        results = [solve_problem(problem, "global") for problem in problems]
        proved = sum(result.status == "optimal" or result.proved_infeasible for result in results)
        gaps = [100 * result.proved_gap for result in results if not result.proved_infeasible]
        seconds = [result.runtime_s for result in results]
        yield [name, f"{proved} of {len(seeds)}", *median_and_most(gaps), *median_and_most(seconds)]


def searches(seeds: range) -> Iterator[list[object]]:
    shortfalls, seconds = [], []
    for seed in seeds:
        problem = one_subchannel_problem(seed, aps=14, users=18, objective="sum-rate")
        result = solve_problem(problem, "joint")
        best = max(best_by_trying_all_users(problem, starts=2), result.objective_value)
        shortfalls.append(100 * (1 - result.objective_value / best))
        seconds.append(result.runtime_s)
    yield ["14 APs, 14 users served", *median_and_most(shortfalls), *median_and_most(seconds)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=12)
    fresh = range(FIRST_SEED, FIRST_SEED + parser.parse_args().draws)
    kind, times = "kind".ljust(24), ("median s", "longest s")
    print_table((kind, "proved", "median gap %", "most gap %", *times), proofs(fresh))
    print()
    print_table((kind, "median short %", "most short %", *times), searches(fresh))
