"""`global` and `joint` on traces of moving users.

    python benchmarks/traces.py [small] [large] [hard] [scaling] [drawing] [--first-seed 6000]

Times are wall time, so use an idle machine. All together take half an hour.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

from cases.share_rooms import KINDS, room_problem
from cases.trace_enumeration import enumerated_trace_optimum
from load_balancing import is_proved, median_and_most, require_agreement
from measure import print_chosen_tables, run_python
from rfvlc_opt import Problem
from rfvlc_opt.problem.objectives import relative_gap
from rfvlc_opt.running.solving import solve_problem

LIMIT_S, MINLP_LIMIT_S = 60, 10
SMALL_DROPS, SMALL_DROPS_CHECKED, LARGE_DROPS = 10, 1, 3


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
    """The objectives that add up over the steps, without minimum rates."""
    for kind in (kind for kind in KINDS if kind[1] != "max-min"):
        traces = map(without_min_rates, large_traces(first_seed, kind))
        yield proved_to_2_percent(kind, islice(traces, LARGE_DROPS))


def hard(first_seed: int) -> Iterator[list[object]]:
    """Where one bad step decides: under max-min, and with minimum rates."""
    for kind in (kind for kind in KINDS if kind[1] == "max-min"):
        traces = map(without_min_rates, large_traces(first_seed, kind))
        yield proved_to_2_percent(kind, islice(traces, 1))
    for kind in (kind for kind in KINDS if kind[1] == "satisfaction"):
        traces = (one for one in large_traces(first_seed, kind) if one.instance.min_rate_bps.any())
        yield proved_to_2_percent(kind, islice(traces, 2))


def large_traces(first_seed: int, kind: tuple[str, str, bool]) -> Iterator[Problem]:
    for seed in count(first_seed):
        yield room_problem(seed, 16, 30, kind, 40, gap=0.02, time_limit_s=LIMIT_S)


def without_min_rates(problem: Problem) -> Problem:
    return replace(problem, instance=problem.instance.with_min_rate(0))


def proved_to_2_percent(kind: tuple[str, str, bool], problems: Iterable[Problem]) -> list[object]:
    results = [solve_problem(problem, "global") for problem in problems]
    gaps = (
        ("impossible" if r.proved_infeasible else "none found")
        if r.proved_gap is None
        else f"{r.proved_gap:.2%}"
        for r in results
    )
    proved = f"{sum(map(is_proved, results))} of {len(results)}"
    return [*kind, proved, ", ".join(gaps), *median_and_most([r.runtime_s for r in results])]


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
    "large": (large, (*_KIND, "proved", "gaps", "median s", "longest")),
    "hard": (hard, (*_KIND, "proved", "gaps", "median s", "longest")),
}

if __name__ == "__main__":
    print_chosen_tables(__doc__, TABLES, 6000)
