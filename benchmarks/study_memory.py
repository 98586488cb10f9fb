"""Peak memory of a study of 1,000 cheap rows, of 10,000, and of any further counts given.

The peak is that of the largest process, report included.
Run: python benchmarks/study_memory.py [ROWS]...
"""

import sys
import tempfile
from collections.abc import Iterator

from measure import print_table, run_python

TINY = ("--set=picos=1", "--set=rooms=1", "--set=subchannels=2")
STUDY = ("--strategies=scg-epa", "--vary=users=3,4", "--jobs=2")


def measure(counts: list[int]) -> Iterator[tuple[int, float, float]]:
    first = None
    for rows in counts:
        with tempfile.TemporaryDirectory() as out:
            flags = (*TINY, *STUDY, f"--drops={rows // 2}", f"--out={out}")
            peak_mb = run_python("-m", "rfvlc_opt", "study", *flags).peak_mb
        first = first or peak_mb
        yield rows, peak_mb, peak_mb / first


if __name__ == "__main__":
    print_table(("Rows", "Peak (MB)", "Ratio"), measure([1_000, 10_000, *map(int, sys.argv[1:])]))
