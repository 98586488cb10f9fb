"""One pass of the paper's scheme: the structured solver against CVXPY and Clarabel.

python benchmarks/paper_speed.py [SEEDS]
"""

import statistics
import sys
from functools import partial

from cvxpy_peer import CVXPY_PASS
from measure import cpu_timed, print_table
from rfvlc_opt import Scenario, generate, solve


def main(seeds: int = 6) -> None:
    for strategy in ("proposed-once", CVXPY_PASS):
        solve(Scenario(users=4, subchannels=2), strategy)  # imports and kernels are not timed
    ratios, differences = [], []

    def compare(seed: int) -> tuple[object, ...]:
        instance = generate(seed=seed)
        peer, peer_s = cpu_timed(partial(solve, instance, CVXPY_PASS))
        ours, our_s = cpu_timed(partial(solve, instance, "proposed-once"), repeats=5)
        ratios.append(peer_s / our_s)
        differences.append(ours.energy_efficiency_bpj / peer.energy_efficiency_bpj - 1)
        steps = (f"{r.details['convex_steps']} ({r.details['failed_steps']})" for r in (ours, peer))
        efficiency = ours.energy_efficiency_bpj / 1e6
        return seed, our_s, peer_s, round(ratios[-1]), efficiency, f"{differences[-1]:+.4%}", *steps

    times = ("Ours (CPU s)", "CVXPY (CPU s)", "Ratio")
    header = ("Seed", *times, "Ours (Mbit/J)", "Against CVXPY", "Our steps (failed)", "Its steps")
    print_table(header, map(compare, range(seeds)))
    print(f"\nRatio: median {statistics.median(ratios):.0f}, least {min(ratios):.0f}")
    print(f"Efficiency against CVXPY: {min(differences):+.4%} to {max(differences):+.4%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
