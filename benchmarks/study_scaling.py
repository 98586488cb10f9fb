"""Wall time of one study on one worker and on two, start-up and report included.

Run it on an idle machine: python benchmarks/study_scaling.py [DROPS] [REPEATS]
"""

import os
import statistics
import sys
import tempfile
import time

from measure import print_table, run_python

STUDY = ("--strategies=proposed,baseline", "--vary=users=60,100,140")


def wall_seconds(jobs: int, drops: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        flags = (*STUDY, f"--drops={drops}", f"--jobs={jobs}", f"--out={out}")
        started = time.perf_counter()
        run_python("-m", "rfvlc_opt", "study", *flags)
        return time.perf_counter() - started


def main(drops: int = 100, repeats: int = 3) -> None:
    print(f"Load average before the run: {os.getloadavg()[0]:.2f}")
    wall_seconds(jobs=1, drops=1)  # fills the caches of compiled code
    pairs = [(wall_seconds(1, drops), wall_seconds(2, drops)) for _ in range(repeats)]
    rows = [(one, two, one / two) for one, two in pairs]
    print_table(("1 worker (s)", "2 workers (s)", "Speed-up"), rows)
    print(f"Median speed-up: {statistics.median(row[2] for row in rows):.2f} (target: 1.7)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
