"""`global` and `joint` under time sharing, on rooms of the field's sizes.

    python benchmarks/load_balancing.py [proofs] [minlp] [assignment] [memory] [--first-seed 5000]

Times are `runtime_s`, wall time, because HiGHS runs in a child process. Use an idle machine.
"""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cases.share_rooms import KINDS, room_problem
from measure import print_chosen_tables, run_python
from rfvlc_opt import Problem, Result, Scenario, generate
from rfvlc_opt.problem.evaluation import BOUND_SLACK
from rfvlc_opt.problem.objectives import relative_gap
from rfvlc_opt.running.solving import solve_problem

LIMIT_S, MINLP_LIMIT_S = 30, 20
SIZES = ((4, 15, 1e-3), (4, 50, 1e-3), (9, 30, 1e-3), (16, 50, 1e-3), (25, 100, 5e-3))
DROPS = 25  # of each kind
WORTH_A_FINER_PROOF = 4e-3


def is_proved(result: Result) -> bool:
    return result.status == "optimal" or result.proved_infeasible


def require_agreement(*results: Result) -> None:
    found = max(
        (r.objective_value for r in results if r.status in ("optimal", "feasible")), default=None
    )
    for result in results if found is not None else ():
        bound = result.objective_bound
        if result.proved_infeasible or (bound is not None and bound < found * (1 - BOUND_SLACK)):
            raise AssertionError(f"{result.strategy} proves {bound}, but {found} is feasible")


def shortfall(problem: Problem, value: float, bound: float) -> float:
    """From a proved bound. Where it looks large, a finer proof shows how much is the bound's."""
    if relative_gap(value, bound) > WORTH_A_FINER_PROOF:
        finer = solve_problem(replace(problem, time_limit_s=LIMIT_S), "global")
        bound = min(bound, finer.objective_bound)
    return relative_gap(value, bound)


def proofs(first_seed: int) -> Iterator[list[object]]:
    for lamps, users, gap in SIZES:
        exact, quick, shortfalls = [], [], []
        for seed in range(first_seed, first_seed + DROPS):
            for kind in KINDS:
                problem = room_problem(seed, lamps, users, kind)
                exact.append(
                    solve_problem(replace(problem, gap=gap, time_limit_s=LIMIT_S), "global")
                )
                quick.append(solve_problem(problem, "joint"))
                require_agreement(exact[-1], quick[-1])
                if bound := exact[-1].objective_bound:
                    shortfalls.append(100 * shortfall(problem, quick[-1].objective_value, bound))
                if not is_proved(exact[-1]):
                    print(f"seed {seed}, {kind}: {exact[-1].proved_gap:.2%} is left open")
        yield [
            f"{lamps}, {users}",
            f"{gap:.1%}",
            f"{sum(map(is_proved, exact))} of {len(exact)}",
            *median_and_most([result.runtime_s for result in exact]),
            *median_and_most([result.runtime_s for result in quick]),
            *median_and_most(shortfalls),
        ]


def against_minlp(first_seed: int) -> Iterator[list[object]]:
    """Where `minlp` reaches its time limit, the true ratio is higher."""
    for lamps, users in ((4, 10), (4, 15), (9, 25)):
        ours, theirs = [], []
        for seed in (first_seed, first_seed + 1):
            for kind in (kind for kind in KINDS if kind[0] == "tdma-equal"):
                problem = room_problem(seed, lamps, users, kind, time_limit_s=MINLP_LIMIT_S)
                ours.append(solve_problem(problem, "global"))
                theirs.append(solve_problem(problem, "minlp"))
                require_agreement(ours[-1], theirs[-1])
                assert "claim_dropped" not in theirs[-1].details
        ratios = [slow.runtime_s / fast.runtime_s for fast, slow in zip(ours, theirs, strict=True)]
        row: list[object] = [f"{lamps}, {users}"]
        for results in (ours, theirs):
            row.append(f"{sum(map(is_proved, results))} of {len(results)}")
            row.append(statistics.median(result.runtime_s for result in results))
        yield [*row, statistics.median(ratios), min(ratios)]


def assignment(first_seed: int) -> Iterator[list[object]]:
    for lamps, users in ((4, 15), (16, 50), (25, 100)):
        size_m = (2.5 * lamps**0.5, 2.5 * lamps**0.5, 3)
        room = Scenario(network="tdma-office", lamps=lamps, users=users, size_m=size_m)
        drops = (generate(room.replace(demand_bps=None), first_seed + n) for n in range(DROPS))
        request = {"objective": "proportional-fair", "hybrid": True, "access": "tdma"}
        results = [solve_problem(Problem(drop, **request), "global") for drop in drops]
        milliseconds = [1e3 * result.runtime_s for result in results]
        yield [
            f"{lamps}, {users}",
            *median_and_most(milliseconds),
            max(r.proved_gap for r in results),
        ]


def memory(first_seed: int) -> Iterator[list[object]]:
    """Of a whole process that solves each kind in turn."""
    code = (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
        "from load_balancing import *\n"
        "for kind in KINDS:\n"
        f"    problem = room_problem({first_seed}, 25, 100, kind, gap=5e-3, time_limit_s=LIMIT_S)\n"
        "    solve_problem(problem, 'global')"
    )
    yield ["25, 100", run_python("-c", code).peak_mb]


def median_and_most(values: list[float]) -> tuple[float, float]:
    return statistics.median(values), max(values)


_SIZE = "lamps, users"
TABLES = {
    "memory": (memory, (_SIZE, "peak MB")),
    "proofs": (
        proofs,
        (
            _SIZE,
            "gap",
            "proved",
            "global s",
            "longest",
            "joint s",
            "longest",
            "joint short %",
            "most",
        ),
    ),
    "minlp": (against_minlp, (_SIZE, "global", "median s", "minlp", "median s", "ratio", "least")),
    "assignment": (assignment, (_SIZE, "median ms", "longest", "largest gap")),
}

if __name__ == "__main__":
    print_chosen_tables(__doc__, TABLES, 5000)
