"""`global` and `joint` on traces of moving users.

    python benchmarks/traces.py [small] [large] [scaling] [drawing] [--first-seed 6000]

Times are wall time, so use an idle machine. `large` takes 20 minutes.
"""

import argparse
import json
import statistics
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cases.share_rooms import KINDS, room_problem
from cases.trace_enumeration import enumerated_trace_optimum
from load_balancing import is_proved, median_and_most, require_agreement
from measure import print_table, run_python
from rfvlc_opt.problem.objectives import relative_gap
from rfvlc_opt.running.solving import solve_problem

LIMIT_S, MINLP_LIMIT_S = 60, 10
SMALL_DROPS, SMALL_DROPS_CHECKED, LARGE_DROPS = 20, 2, 3


def small(first_seed: int) -> Iterator[list[object]]:
    """Enumeration reaches this size only with one AP each and equal shares; else it is `minlp`."""
    results, differences = [], {"enumeration": [], "minlp": []}
    for number in range(SMALL_DROPS):
        for kind in KINDS:
            problem = room_problem(first_seed + number, 4, 5, kind, 5, time_limit_s=LIMIT_S)
            results.append(ours := solve_problem(problem, "global"))
            if not is_proved(ours):
                print(f"drop {number}, {kind}: {ours.proved_gap:.2%} is left open")
            if number >= SMALL_DROPS_CHECKED or ours.status != "optimal":
                continue
            if problem.hybrid and problem.access == "tdma-equal":
                optimum = enumerated_trace_optimum(problem)
                assert ours.objective_bound >= optimum * (1 - 1e-9)
                differences["enumeration"].append(relative_gap(ours.objective_value, optimum))
                continue
            theirs = solve_problem(replace(problem, time_limit_s=MINLP_LIMIT_S), "minlp")
            require_agreement(ours, theirs)
            if theirs.status == "optimal" and "found_by" not in theirs.details:
                values = ours.objective_value, theirs.objective_value
                differences["minlp"].append(relative_gap(*values))
    yield [
        f"{sum(map(is_proved, results))} of {len(results)}",
        *median_and_most([result.runtime_s for result in results]),
        *(f"{len(own)}, at most {max(own):.3%} apart" for own in differences.values()),
    ]


def large(first_seed: int) -> Iterator[list[object]]:
    for kind in KINDS:
        seeds = range(first_seed, first_seed + LARGE_DROPS)
        problems = [
            room_problem(s, 16, 30, kind, 40, gap=0.02, time_limit_s=LIMIT_S) for s in seeds
        ]
        results = [solve_problem(problem, "global") for problem in problems]
        possible = [result for result in results if not result.proved_infeasible]
        gaps = [100 * (1 if r.proved_gap is None else r.proved_gap) for r in possible]
        yield [
            *kind,
            f"{sum(map(is_proved, results))} of {len(results)}",
            len(results) - len(possible),
            " ".join(f"{gap:.2f}" for gap in gaps),
            statistics.median(gaps),
            *median_and_most([result.runtime_s for result in results]),
        ]


def scaling(first_seed: int) -> Iterator[list[object]]:
    """`joint --certify`, each in a process of its own. Its memory is beyond that for two steps."""
    for kind in (("tdma-equal", "satisfaction", True), ("tdma", "satisfaction", False)):
        for steps in (10, 2, 40, 400):  # the first is there to compile
            code = (
                f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
                "from load_balancing import room_problem, solve_problem\n"
                f"problem = room_problem({first_seed}, 16, 30, {kind}, {steps}, gap=0.02)\n"
                "result = solve_problem(problem, 'joint', certify=True)\n"
                "print([result.runtime_s, 100 * result.proved_gap])"
            )
            child = run_python("-c", code)
            if steps == 2:
                base_mb = child.peak_mb
            elif steps > 10:
                yield [*kind, steps, *json.loads(child.stdout), child.peak_mb - base_mb, base_mb]


def drawing(first_seed: int) -> Iterator[list[object]]:
    for network in ("tdma-office", "office"):
        scenario = f"Scenario({network!r}, steps=100)"
        child = run_python("-c", f"from rfvlc_opt import *; generate({scenario}, {first_seed})")
        yield [network, child.cpu_s, child.peak_mb]


_KIND = ("access    ", "objective        ", "hybrid")
TABLES = {
    "drawing": (drawing, ("100 steps of", "CPU s", "peak MB")),
    "scaling": (scaling, (*_KIND, "steps", "s", "gap %", "further MB", "base MB")),
    "small": (small, ("proved", "median s", "longest", "enumerated", "proved by minlp")),
    "large": (large, (*_KIND, "proved", "impossible", "gaps %", "median", "median s", "longest")),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--first-seed", type=int, default=6000)
    args = parser.parse_args()
    for name in args.tables:
        rows, titles = TABLES[name]
        print_table(titles, rows(args.first_seed))
        print()
