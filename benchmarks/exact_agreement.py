"""Holds `minlp` and `exhaustive` against each other, and both against the heuristics.

python benchmarks/exact_agreement.py [--draws 104] [--first-seed 1000]
"""

import argparse
import itertools
import os
import statistics
import sys
from collections import defaultdict
from dataclasses import replace

from measure import print_table
from rfvlc_opt import InputError, Problem, Result
from rfvlc_opt.networks.samples import TINY_KINDS, tiny_problem
from rfvlc_opt.problem.evaluation import BOUND_SLACK
from rfvlc_opt.running.solving import require_honoured, solve_problem
from rfvlc_opt.running.strategy import resolve

EXACT = ("exhaustive", "minlp")
HEURISTICS = ("proposed", "baseline", "scg-epa", "matching+milp+ipopt", "joint")


def cpu_seconds() -> float:
    """Of this process and its children: SCIP runs in one."""
    return sum(os.times()[:4])


def heuristic_results(problem: Problem, names: tuple[str, ...] = HEURISTICS) -> list[Result]:
    """The results of those heuristics that can honour the request."""
    results = []
    for name in names:
        try:
            require_honoured(resolve(name), problem)
        except InputError:
            continue
        results.append(solve_problem(problem, name))
    return results


def refuted(exact: list[Result], others: list[Result]) -> list[str]:
    """Each proof in `exact` that some feasible result contradicts."""
    feasible = [r for r in (*exact, *others) if r.status in ("optimal", "feasible")]
    return [
        f"{found.strategy} refutes {proof.strategy}"
        for proof, found in itertools.product(exact, feasible)
        if proof.proved_infeasible
        or (
            proof.upper_bound_bpj is not None
            and found.energy_efficiency_bpj > proof.upper_bound_bpj * (1 + BOUND_SLACK)
        )
    ]


def settled(result: Result) -> bool:
    return result.status == "optimal" or result.proved_infeasible


def difference(exact: list[Result]) -> float:
    low, high = sorted(result.energy_efficiency_bpj for result in exact)
    return 1 - low / high if high else 0.0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=104)
    parser.add_argument("--first-seed", type=int, default=1000)
    args = parser.parse_args()
    seconds, proved, differences, faults, rivals = defaultdict(list), defaultdict(int), [], 0, 0
    for name in EXACT:
        resolve(name).prepare()
    for seed, kind in zip(range(args.draws), itertools.cycle(TINY_KINDS)):
        seed += args.first_seed
        problem = tiny_problem(kind, seed)
        exact = []
        for name in EXACT:
            started = cpu_seconds()
            exact.append(solve_problem(replace(problem, time_limit_s=300), name))
            seconds[name].append(cpu_seconds() - started)
            proved[name] += settled(exact[-1])
        others = heuristic_results(problem)
        rivals += sum(result.status == "feasible" for result in others)
        found = refuted(exact, others)
        if all(map(settled, exact)):
            differences.append(difference(exact))
            found += ["they differ by over 0.1%"] * (differences[-1] > 1e-3)
        else:
            found += [f"{r.strategy}: {r.status}, {r.message}" for r in exact if not settled(r)]
        for fault in found:
            print(f"{kind}, seed {seed}: {fault}", flush=True)
        faults += bool(found)
    print_table(
        ("Strategy  ", "Proved", "Median CPU s", "Worst CPU s"),
        ((n, proved[n], statistics.median(seconds[n]), max(seconds[n])) for n in EXACT),
    )
    print(f"{args.draws} draws, {faults} with a fault; largest difference {max(differences):.4%}")
    print(f"{rivals} feasible results of heuristics were held against the bounds")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
