"""Holds the claims of strategies against a planted allocation, and against each other's.

    python benchmarks/planted_claims.py [STRATEGY]... [--draws 2000] [--first-seed 0]
        [--size tiny|dense] [--objectives A,B] [--time-limit 2]

The draws vary every scale, and take turns with the objectives and the power models. Exits 1 if a
bound excludes a feasible allocation, if "impossible" is claimed, or if a strategy fails.
"""

import argparse
import sys
from collections import Counter, defaultdict
from dataclasses import replace

from cases.planted import SIZES, Planted, planted_problem
from measure import print_table
from rfvlc_opt import InputError, Result, StrategyError
from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.problem.evaluation import BOUND_SLACK
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.running.solving import solve_problem

ALL_OBJECTIVES = tuple(objectives_under(OFDMA))
COLUMNS = ("draws", "optimal", "no allocation", "out of range", "refuted", "refused", "wrong")


def draw(seed: int, size: str = "tiny", objectives: tuple[str, ...] = ALL_OBJECTIVES) -> Planted:
    turn, number = divmod(seed, len(objectives))
    power_model = {"sleep": turn % 2 == 1, "slopes": turn % 4 > 1, "weights": turn % 3 > 0}
    return planted_problem(seed, size=size, objective=objectives[number], **power_model)


def wrong_claims(planted: Planted, results: list[Result]) -> dict[str, str]:
    """By strategy: a claim that the planted allocation, or one of `results`, refutes."""
    signed = OBJECTIVES[planted.problem.objective].signed
    found = [r.objective_value for r in results if r.status in ("optimal", "feasible")]
    best = max([planted.value, *found], key=signed)
    wrong = {}
    for result in results:
        bound = result.objective_bound
        if result.proved_infeasible:
            wrong[result.strategy] = "calls it impossible"
        elif bound is not None and signed(best) - signed(bound) > BOUND_SLACK * best:
            wrong[result.strategy] = f"proves {bound:.8g}, but {best:.8g} is feasible"
    return wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("strategies", nargs="*", default=["minlp", "exhaustive", "global"])
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--size", choices=SIZES, default="tiny")
    parser.add_argument("--objectives", default=",".join(ALL_OBJECTIVES))
    parser.add_argument("--time-limit", type=float, default=2.0)
    args = parser.parse_args()
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for seed in range(args.first_seed, args.first_seed + args.draws):
        planted = draw(seed, args.size, tuple(args.objectives.split(",")))
        problem = replace(planted.problem, time_limit_s=args.time_limit)
        results, failed = [], {}
        for name in args.strategies:
            count = counts[name, problem.objective]
            count["draws"] += 1
            try:
                result = solve_problem(problem, name)
            except InputError:
                count["refused"] += 1
            except StrategyError as error:
                failed[name] = str(error)
            else:
                results.append(result)
                count["optimal"] += result.status == "optimal"
                count["no allocation"] += result.status == "no-solution"
                count[result.details.get("claim_dropped", "kept")] += 1
                if result.details.get("claim_dropped") == "refuted":
                    print(f"seed {seed}: {name} dropped a refuted claim", flush=True)
        for name, fault in (wrong_claims(planted, results) | failed).items():
            counts[name, problem.objective]["wrong"] += 1
            print(f"seed {seed}, {problem.objective}: WRONG: {name} {fault}", flush=True)
        print(f"{seed - args.first_seed + 1} draws", end="\r", file=sys.stderr)
    print_table(
        ("strategy  ", "objective".ljust(17), *COLUMNS),
        ((*key, *(count[column] for column in COLUMNS)) for key, count in sorted(counts.items())),
    )
    return int(any(count["wrong"] for count in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
