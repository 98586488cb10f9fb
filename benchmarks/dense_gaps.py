"""The gap that `joint --certify` proves where many access points interfere, on fresh draws.

    python benchmarks/dense_gaps.py [--draws 6] [--time-limit S] [--only TEXT] [INSTANCE]...

It runs on each kind of network, or else on the instance files given. Every solve is a process
of its own that may use all cores. Times are wall times without start-up.
"""

import argparse
import json
import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cases.dense_networks import crowded_picocells, lamp_grid
from measure import print_table, run_python
from rfvlc_opt import Instance, load, save_instance

FIRST_SEED = 7000
NETWORKS: dict[str, Callable[[int], Instance] | list[str]] = {
    "10 crowded picocells": crowded_picocells,
    "9 lamps": partial(lamp_grid, side=3),
    "16 lamps": partial(lamp_grid, side=4),
    "25 lamps": partial(lamp_grid, side=5),
    "40 picocells, 100 rooms": ["--set=users=1000", "--set=picos=40", "--set=rooms=100"],
}


class Run(NamedTuple):
    gap_percent: float
    seconds: float
    peak_mb: float


def certified(network: Callable[[int], Instance] | list[str], seed: int, *flags: str) -> Run:
    """`network` draws an instance, or holds the flags with which the command draws it."""
    with tempfile.TemporaryDirectory() as folder:
        source = [str(Path(folder, "network.npz"))]
        if callable(network):
            save_instance(network(seed), source[0])
        else:
            source = [*network, f"--seed={seed}"]
        command = ["-m", "rfvlc_opt", "solve", *source, "--strategy=joint", "--certify", "--json"]
        child = run_python(*command, *flags)
    result = json.loads(child.stdout)
    gap = 1 - result["objective_value"] / result["objective_bound"]
    return Run(100 * gap, result["runtime_s"], child.peak_mb)


def summary(runs: Iterable[Run]) -> list[object]:
    gaps, seconds, memory = zip(*runs, strict=True)
    return [
        len(gaps),
        min(gaps),
        statistics.median(gaps),
        max(gaps),
        max(seconds),
        round(max(memory)),
    ]


def rows(args: argparse.Namespace) -> Iterator[list[object]]:
    flags = [f"--time-limit={args.time_limit}"] if args.time_limit else []
    for path in args.instances:
        yield [path.stem, *summary([certified(lambda _, path=path: load(path), 0, *flags)])]
    for name, network in NETWORKS.items():
        if not args.instances and any(text in name for text in args.only or [""]):
            seeds = range(FIRST_SEED, FIRST_SEED + args.draws)
            yield [name, *summary(certified(network, seed, *flags) for seed in seeds)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", type=Path)
    parser.add_argument("--draws", type=int, default=6)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--only", action="append", help="the networks whose name holds this")
    titles = ("draws", "least gap %", "median gap %", "most gap %", "longest s", "peak MB")
    print_table(("network".ljust(24), *titles), rows(parser.parse_intermixed_args()))
