"""The gap that `joint --certify` proves where many access points interfere, on fresh draws.

    python benchmarks/dense_gaps.py networks [--draws 3] [--only TEXT] [INSTANCE]...
    python benchmarks/dense_gaps.py time [--draws 1]
    python benchmarks/dense_gaps.py aps [--draws 1]

`networks` runs without a time limit, on each kind of network and on any instance files. `time`
varies the time limit, and `aps` the number of APs under a limit of 15 s. Every solve is a process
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
from rfvlc_opt import Instance, Scenario, generate, load, save_instance

FIRST_SEED = 3000
NETWORKS: dict[str, Callable[[int], Instance] | list[str]] = {
    "10 crowded picocells": crowded_picocells,
    "9 lamps": partial(lamp_grid, side=3),
    "16 lamps": partial(lamp_grid, side=4),
    "office": lambda seed: generate(Scenario(network="office"), seed),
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
    seeds = range(FIRST_SEED, FIRST_SEED + (args.draws or (3 if args.table == "networks" else 1)))
    if args.table == "networks":
        for name, network in NETWORKS.items():
            if args.only in name:
                yield [name, *summary(certified(network, seed) for seed in seeds)]
        for path in args.instances:
            yield [path.stem, *summary([certified(lambda _, path=path: load(path), 0)])]
    elif args.table == "time":
        for limit in (3, 10, 30, 90):
            runs = (
                certified(NETWORKS["16 lamps"], seed, f"--time-limit={limit}") for seed in seeds
            )
            yield [f"16 lamps, {limit} s", *summary(runs)]
    else:
        sizes = {f"{side**2} lamps": partial(lamp_grid, side=side) for side in (2, 3, 4, 5, 6)}
        sizes |= {
            f"{n} crowded picocells": partial(crowded_picocells, picos=n) for n in (5, 10, 20)
        }
        for name, network in sizes.items():
            yield [name, *summary(certified(network, seed, "--time-limit=15") for seed in seeds)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["networks", "time", "aps"])
    parser.add_argument("instances", nargs="*", type=Path)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--only", default="", help="the networks whose name holds this")
    titles = ("draws", "least gap %", "median gap %", "most gap %", "longest s", "peak MB")
    print_table(("network".ljust(24), *titles), rows(parser.parse_intermixed_args()))
