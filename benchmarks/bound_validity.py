"""Holds the proved bound against every other strategy on fresh tiny draws of every kind.

    python benchmarks/bound_validity.py [DRAWS] [FIRST_SEED]

Exits 1 if a bound lies below a feasible value, or "impossible" is claimed for a solved problem.
"""

import itertools
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from measure import print_table
from rfvlc_models.decomposition.network import flatten
from rfvlc_models.decomposition.search import Search
from rfvlc_opt import Problem
from rfvlc_opt.samples import TINY_KINDS, tiny_problem
from rfvlc_opt.solving import solve_problem

HEURISTICS = ("proposed", "baseline", "scg-epa", "matching+scg+dinkelbach")


def raw_bounds(problem: Problem) -> Iterator[float]:
    """Bounds in bit/J as the search proves them; negative where it proves infeasibility.

    A result's bound is raised to its own efficiency, which could hide a small error.
    """
    network = flatten(problem)
    if len(network.pair_user) == 0:
        yield -math.inf if problem.min_served else 0.0
        return
    for largest_cluster in (1, 4):
        search = Search(network, gap=1e-4)
        search.search_locally()
        search.relax_root(largest_cluster)
        yield search.bound * network.rate_unit_bps
    search.branch(2000)
    yield search.bound * network.rate_unit_bps


def best_feasible(problem: Problem, exact: Iterable[str]) -> float:
    limited = replace(problem, time_limit_s=10)
    results = [solve_problem(limited, strategy) for strategy in (*exact, "joint")]
    if not problem.min_served:
        results += [solve_problem(problem, strategy) for strategy in HEURISTICS]
    values = [r.energy_efficiency_bpj for r in results if r.status in ("optimal", "feasible")]
    return max(values, default=-math.inf)


def main(draws: int = 520, first_seed: int = 10_000) -> int:
    seen, wrong, loose, infeasible = (Counter[str]() for _ in range(4))
    for seed, kind in zip(range(first_seed, first_seed + draws), itertools.cycle(TINY_KINDS)):
        problem = tiny_problem(kind, seed)
        value, bound = best_feasible(problem, ("exhaustive", "minlp")), min(raw_bounds(problem))
        seen[kind] += 1
        wrong[kind] += bound < value
        infeasible[kind] += bound < 0
        loose[kind] += bound > max(value * 1.001, 0)
        print(f"{seen.total()} of {draws} draws", end="\r", file=sys.stderr)
    header = ("kind", "draws", "bound below a value", "over 0.1% above", "proved impossible")
    print_table(header, ([k, seen[k], wrong[k], loose[k], infeasible[k]] for k in seen))
    return int(wrong.total() > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
