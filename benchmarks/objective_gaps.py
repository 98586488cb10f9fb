"""The gap that `joint --certify` proves for each objective, on fresh draws.

    python benchmarks/objective_gaps.py [NETWORK]... [--draws 6] [--time-limit S]

The networks are `paper`, `room` and `office`. Times are wall times without start-up, on all cores.
Where APs may sleep, the RF tiers have the slopes and sleep powers of the EARTH model (Auer et al.,
2011), and a sleeping lamp draws 1 W.
"""

import argparse
import statistics
from collections.abc import Iterator

from measure import print_table
from rfvlc_opt import Scenario, generate, solve

FIRST_SEED = 7000
_INDOORS = {"wifi_amplifier_slope": 8, "wifi_sleep_power_w": 2.9, "vlc_sleep_power_w": 1}
SLEEP = {
    "paper": {
        "macro_amplifier_slope": 4.7,
        "macro_sleep_power_w": 75,
        "pico_amplifier_slope": 4,
        "pico_sleep_power_w": 4.3,
        "vlc_sleep_power_w": 1,
    },
    "room": _INDOORS,
    "office": _INDOORS,
}
REQUESTS = [
    ("efficiency", False),
    ("sum-rate", False),
    ("proportional-fair", False),
    ("max-min", False),
    ("efficiency", True),
    ("power", True),
]


def rows(args: argparse.Namespace) -> Iterator[list[object]]:
    for network in args.networks or SLEEP:
        for objective, sleep in REQUESTS:
            scenario = Scenario(network=network, **(SLEEP[network] if sleep else {}))
            request = {"objective": objective, "certify": True, "time_limit_s": args.time_limit}
            seeds = range(FIRST_SEED, FIRST_SEED + args.draws)
            results = [solve(generate(scenario, seed), "joint", **request) for seed in seeds]
            # A drop on which not everyone can be served would count as a gap of 0, or as none.
            solved = [r for r in results if not r.proved_infeasible and r.objective_bound != 0]
            gaps = [100 * (1.0 if r.proved_gap is None else r.proved_gap) for r in solved] or [0.0]
            seconds = [result.runtime_s for result in results]
            figures = statistics.median(gaps), max(gaps), statistics.median(seconds), max(seconds)
            yield [network, objective + ", with sleep" * sleep, len(solved), *figures]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*")
    parser.add_argument("--draws", type=int, default=6)
    parser.add_argument("--time-limit", type=float)
    titles = ("drops", "median gap %", "most gap %", "median s", "longest s")
    print_table(("network", "objective".ljust(24), *titles), rows(parser.parse_args()))
