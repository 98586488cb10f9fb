"""Holds exact strategies against a plain enumeration, for every objective, with and without sleep.

    python benchmarks/objective_agreement.py [STRATEGY]... [--draws 300] [--first-seed 5000]

The draws take turns with the ten combinations; with --time-sharing or --traces, those of objective
and access.
Exits 1 unless each strategy proves its answer and that lies within 0.1% of the enumeration's, on
either side.
"""

import argparse
import itertools
import sys
from collections import defaultdict
from dataclasses import replace

from cases import share_draws, share_enumeration
from cases.enumeration import enumerated_optimum
from cases.objective_draws import objective_problem
from cases.trace_enumeration import enumerated_trace_optimum
from measure import print_table
from rfvlc_opt import InputError, Problem, Result
from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.problem.evaluation import BOUND_SLACK
from rfvlc_opt.problem.objectives import OBJECTIVES, relative_gap
from rfvlc_opt.running.solving import solve_problem

AGREEMENT = 1e-3
COMBINATIONS = list(itertools.product(objectives_under(OFDMA), (False, True)))
SHARE_COMBINATIONS = list(itertools.product(share_draws.ACCESSES, share_draws.OBJECTIVES))


def disagreement(result: Result, optimum: float | None) -> str:
    """What is wrong with `result`, if `optimum` is the enumeration's value or None; or nothing."""
    if optimum is None:
        return "" if result.proved_infeasible else f"is {result.status}, where none was enumerated"
    if result.status != "optimal":
        return f"is {result.status} ({result.message}), where {optimum:.8g} is feasible"
    signed = OBJECTIVES[result.objective].signed
    if signed(optimum) - signed(result.objective_bound) > BOUND_SLACK * optimum:
        return f"proves {result.objective_bound:.8g}, but {optimum:.8g} is feasible"
    if relative_gap(result.objective_value, optimum) > AGREEMENT:
        return f"finds {result.objective_value:.8g}, and the enumeration {optimum:.8g}"
    return ""


def draw(
    number: int, seed: int, shares_time: bool, moves: bool
) -> tuple[Problem, float | None, str]:
    """The problem, its enumerated optimum, and its combination in words."""
    if shares_time or moves:
        access, objective = SHARE_COMBINATIONS[number % len(SHARE_COMBINATIONS)]
        if moves:
            sizes = {"users": 2 if access == "tdma" else 3, "steps": 2 + number // 10 % 4}
            problem = share_draws.tiny_problem(seed, access, objective, **sizes)
            return problem, enumerated_trace_optimum(problem), f"{objective}, {access}"
        problem, variant = share_draws.tiny_problem(seed, access, objective), access
        best = share_enumeration.enumerated_optimum(problem)
    else:
        objective, sleep = COMBINATIONS[number % len(COMBINATIONS)]
        problem, variant = objective_problem(seed, objective, sleep), f"sleep {sleep}"
        best = enumerated_optimum(problem)
    return problem, best and best[0], f"{objective}, {variant}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("strategies", nargs="*", default=["minlp", "global"])
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--time-limit", type=float, default=120.0)
    parser.add_argument("--time-sharing", action="store_true")
    parser.add_argument("--traces", action="store_true")
    args = parser.parse_args()
    records = defaultdict(list)  # a fault, whether impossible, whether 0, and the difference
    for number in range(args.draws):
        seed = args.first_seed + number
        problem, optimum, combination = draw(number, seed, args.time_sharing, args.traces)
        for name in args.strategies:
            try:
                result = solve_problem(replace(problem, time_limit_s=args.time_limit), name)
            except InputError:
                if name == "exhaustive":  # it refuses the fair objectives
                    continue
                raise
            if fault := disagreement(result, optimum):
                print(f"seed {seed}, {combination}: {name} {fault}", flush=True)
            difference = 0.0 if optimum is None else relative_gap(result.objective_value, optimum)
            records[name, problem.objective].append(
                (bool(fault), optimum is None, optimum == 0, difference)
            )
        print(f"{number + 1} draws", end="\r", file=sys.stderr)
    rows = []
    for key, record in sorted(records.items()):
        faults, impossible, zero, differences = zip(*record, strict=True)
        counts = len(record), sum(impossible), sum(zero), sum(faults)
        rows.append((*key, *counts, f"{max(differences):.4%}"))
    titles = ("draws", "impossible", "optimum 0", "faults", "largest difference")
    print_table(("strategy  ", "objective".ljust(17), *titles), rows)
    return int(any(fault for record in records.values() for fault, *_ in record))


if __name__ == "__main__":
    sys.exit(main())
