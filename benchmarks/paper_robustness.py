"""The paper's schemes over many seeds. Exits 1 on a broken constraint; a crash stops it.

python benchmarks/paper_robustness.py
"""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from measure import cpu_timed, print_table
from rfvlc_opt import Scenario, evaluate, generate, solve

SCHEMES = [(name, {}) for name in ("proposed", "proposed-once", "baseline", "scg-epa")]
OPTIONS = [("proposed-once", {"refine": True}), ("proposed-once", {"tolerance": 1e-5})]
SWEEPS = [
    ("default", Scenario(), 200, SCHEMES + OPTIONS),
    ("1 Gbit/s", Scenario(min_rate_bps=1e9), 20, SCHEMES),
    ("200 users", Scenario(users=200), 20, SCHEMES),
]


def rows(faults: list[str], notes: list[str]) -> Iterator[tuple[object, ...]]:
    for label, scenario, seeds, schemes in SWEEPS:
        for name, options in schemes:
            figures, broken, failed, later = [], 0, 0, 0
            for seed in range(seeds):
                instance = generate(scenario, seed)
                result, seconds = cpu_timed(partial(solve, instance, name, options=options))
                violations = evaluate(instance, result.links).violations
                broken += bool(violations)
                # Equal power ignores the minimum rates, and its status says so.
                excused = "C8" if (name, result.status) == ("scg-epa", "qos-violated") else None
                where = f"{label}, {name}, seed {seed}"
                faults += [f"{where}: {v}" for v in violations if v.constraint != excused]
                failed += result.details.get("failed_steps", 0)
                history = result.details["history_bpj"]
                later += max(history) > history[0] * (1 + 1e-6)
                efficiency = result.energy_efficiency_bpj / 1e6
                figures.append((efficiency, len(result.outage_users), len(history), 1e3 * seconds))
            if name == "proposed":
                notes.append(f"{label}: a later round beat the first on {later} of {seeds} seeds")
            scheme = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
            yield label, seeds, scheme, *np.mean(figures, axis=0).round(1), broken, failed


if __name__ == "__main__":
    solve(Scenario(users=4, subchannels=2))  # loads the kernels
    faults: list[str] = []
    notes: list[str] = []
    means = ("Mbit/J", "Outage", "Rounds", "CPU ms")
    header = ("Scenario", "Seeds", "Scheme", *means, "Broken", "Failed steps")
    print_table(header, rows(faults, notes))
    print("", *notes, *faults, sep="\n")
    sys.exit(bool(faults))
