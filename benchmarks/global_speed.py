"""`global` against `minlp` on the stored small cases, and on fresh draws of 8 to 24 users.

    python benchmarks/global_speed.py

Times are `runtime_s`, wall time, because SCIP runs in a child process. Use an idle machine.
"""

import statistics
from collections.abc import Iterator

import rfvlc_opt
from cases.known_cases import load_cases
from measure import print_table
from rfvlc_opt.running.solving import solve_problem

DROPS = 20
LIMIT_S = 60
# Every picocell is in range of every user, which is the harder case.
MEDIUM = rfvlc_opt.Scenario(
    users=12, picos=2, rooms=2, subchannels=4, macro_radius_m=250, pico_radius_m=500
)


def small() -> Iterator[list[object]]:
    cases = load_cases("small")
    ours, theirs = (
        [solve_problem(case.problem, strategy).runtime_s for case in cases]
        for strategy in ("global", "minlp")
    )
    ratios = [slow / fast for fast, slow in zip(ours, theirs, strict=True)]
    totals = sum(ours), sum(theirs), sum(theirs) / sum(ours)
    yield [len(cases), *totals, statistics.median(ratios), min(ratios)]


def medium() -> Iterator[list[object]]:
    for name, settings, min_served in (
        ("12 users, 4 subchannels", {}, 0),
        ("the same, all served", {}, "all"),
        ("the same, 200 Mbit/s", {"min_rate_bps": 2e8}, 0),
        ("24 users, 8 subchannels", {"users": 24, "subchannels": 8, "picos": 3, "rooms": 3}, 0),
    ):
        scenario = MEDIUM.replace(**settings)
        results = [
            rfvlc_opt.solve(scenario, "global", seed=s, min_served=min_served, time_limit_s=LIMIT_S)
            for s in range(100, 100 + DROPS)
        ]
        proved = sum(r.status == "optimal" or r.proved_infeasible for r in results)
        seconds = [result.runtime_s for result in results]
        worst = max(100 * (result.proved_gap or 0) for result in results)
        yield [name, f"{proved} of {DROPS}", statistics.median(seconds), max(seconds), worst]


if __name__ == "__main__":
    print_table(("cases", "global s", "minlp s", "ratio", "median ratio", "least ratio"), small())
    print()
    print_table(("draws".ljust(24), "proved", "median s", "longest s", "worst gap %"), medium())
