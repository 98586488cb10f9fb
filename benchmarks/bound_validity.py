"""Holds the proved bound against every other strategy on fresh small draws.

    python benchmarks/bound_validity.py [DRAWS] [FIRST_SEED]

Exits 1 if a bound lies below a feasible value, or "impossible" is claimed for a solved problem.
"""

import itertools
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from cases.harsh_draws import harsh_problem
from measure import print_table
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.flat.problem import flatten
from rfvlc_opt import Problem, generate
from rfvlc_opt.networks.samples import TINY, TINY_KINDS, tiny_problem
from rfvlc_opt.running.solving import solve_problem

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


def draws(count: int, first_seed: int) -> Iterator[tuple[str, Problem, tuple[str, ...]]]:
    """The family, the problem and the exact strategies to run. SCIP gets only the tiny ones."""
    seeds = range(first_seed, first_seed + count)
    for seed, kind in zip(seeds, itertools.cycle(TINY_KINDS)):
        yield "tiny, of every kind", tiny_problem(kind, seed), ("exhaustive", "minlp")
    for seed in seeds:
        yield "SNR from -20 to 100 dB", harsh_problem(seed), ("exhaustive",)
    for seed in seeds[::4]:
        rate = (50e6, 100e6, 150e6)[seed % 3]
        instance = generate(TINY.replace(users=6, picos=2, rooms=2, min_rate_bps=rate), seed)
        yield "6 users, 7 APs", Problem(instance, min_served=seed % 7), ("exhaustive",)


def main(count: int = 520, first_seed: int = 10_000) -> int:
    seen, wrong, loose, infeasible = (Counter[str]() for _ in range(4))
    for family, problem, exact in draws(count, first_seed):
        value, bound = best_feasible(problem, exact), min(raw_bounds(problem))
        seen[family] += 1
        wrong[family] += bound < value
        infeasible[family] += bound < 0
        loose[family] += bound > max(value * 1.001, 0) and value > 0
        print(f"{seen.total()} draws", end="\r", file=sys.stderr)
    header = ("family".ljust(24), "draws", "bound below a value", "over 0.1% above", "impossible")
    print_table(header, ([k, seen[k], wrong[k], loose[k], infeasible[k]] for k in seen))
    return int(wrong.total() > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
