"""The largest network that each exact method proves to 0.1% in 60 CPU seconds (POSIX only).

python benchmarks/exact_sizes.py [STRATEGY]...

For each number of subchannels the users grow, until a draw is not proved.
"""

import signal
import sys
from collections.abc import Iterator

from exact_agreement import EXACT, cpu_seconds
from measure import print_table
from rfvlc_models.exhaustive.enumeration import count_candidates
from rfvlc_models.external_solvers import scip
from rfvlc_opt import Problem, generate
from rfvlc_opt.networks.samples import TINY
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.running.strategy import resolve

LIMIT_S, SEEDS = 60, (0, 1, 2)
USERS = {2: (6, 8, 12, 16, 24, 32, 48), 4: (4, 6, 8, 12)}  # by subchannels


def rows(strategy: str) -> Iterator[tuple[object, ...]]:
    options = {"max_candidates": 1e300} if strategy == "exhaustive" else {}
    resolve(strategy).prepare()
    for subchannels, sizes in USERS.items():
        for users in sizes:
            scenario = TINY.replace(users=users, subchannels=subchannels, picos=2, rooms=2)
            cells, proved = [], True
            for seed in SEEDS:
                problem = Problem(generate(scenario, seed))
                started = cpu_seconds()
                signal.setitimer(signal.ITIMER_PROF, LIMIT_S)
                result = solve_problem(problem, strategy, options)
                signal.setitimer(signal.ITIMER_PROF, 0)
                spent = cpu_seconds() - started
                proved = result.status == "optimal" and spent <= LIMIT_S
                cells.append(f"{spent:.2f}" if proved else f"gap {result.proved_gap:.1%}")
                if not proved:
                    break
            yield strategy, users, subchannels, f"{count_candidates(problem):.0e}", ", ".join(cells)
            if not proved:
                break


if __name__ == "__main__":
    # Both limits count CPU time, so that other work on the machine does not matter.
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    scip.PARAMETERS |= {"limits/time": LIMIT_S, "timing/clocktype": 1}
    print_table(
        ("Strategy  ", "Users", "Subchannels", "Candidates", "CPU s of each draw"),
        (row for strategy in sys.argv[1:] or EXACT for row in rows(strategy)),
    )
