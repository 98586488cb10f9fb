"""What certificates cost, and whether they hold.

    python benchmarks/certificates.py [paper] [office] [shares] [honest] [changed] [--first-seed N]

The first three run each solve with and without a certificate, and then the command `check`.
`honest` checks the certificates of small problems on every scale, and `changed` forges them.
"""

import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from cases import share_enumeration
from cases.changed_proofs import as_stored, forged_bounds
from cases.enumeration import enumerated_optimum
from cases.objective_draws import objective_problem
from cases.share_draws import tiny_problem
from cases.share_rooms import KINDS, room_problem
from cases.trace_enumeration import enumerated_trace_optimum
from measure import print_chosen_tables, run_python
from objective_gaps import REQUESTS, SLEEP
from planted_claims import ALL_OBJECTIVES, draw
from rfvlc_opt import (
    CertificateError,
    Problem,
    Scenario,
    generate,
    save_instance,
    save_result,
    solve,
)
from rfvlc_opt.checker.claims import derive, require_proves
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.running.solving import solve_in_full

Rows = Iterator[list[object]]
COSTS = (
    "objective".ljust(24),
    "drops",
    "most MB",
    "longest check s",
    "most check MB",
    "time ratio",
    "gap %",
    "gap % without",
)
# It reads its own peak, since the system would count its parent's memory too.
CHECK = """
import atexit, re, pathlib
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search("VmHWM:(.*)kB", status.read_text())[1]))
from rfvlc_opt.cli import main
main()
"""


def costs(network: str, drops: int, time_limit_s: float | None, first_seed: int) -> Rows:
    solve(Scenario(network), "joint", certify=True, time_limit_s=1)  # loads the kernels
    for objective, sleep in REQUESTS:
        scenario = Scenario(network, **(SLEEP[network] if sleep else {}))
        request = {"objective": objective, "time_limit_s": time_limit_s}
        yield _row(objective + ", with sleep" * sleep, scenario, drops, first_seed, request)


def costs_of_time_sharing(first_seed: int) -> Rows:
    scenarios = {
        "drop": Scenario("tdma-office", users=50),
        "trace": Scenario("tdma-office", users=30, steps=40),
    }
    for name, scenario in scenarios.items():
        for objective in ("satisfaction", "proportional-fair"):
            request = {"objective": objective, "time_limit_s": 10}
            _costs(scenario, 0, request | {"time_limit_s": 2})  # loads the kernels
            yield _row(f"{name}, {objective}", scenario, 3, first_seed, request)


def _row(name: str, scenario: Scenario, drops: int, first_seed: int, request: dict) -> list[object]:
    runs = [_costs(scenario, first_seed + drop, request) for drop in range(drops)]
    megabytes, check_s, check_mb, with_s, without_s, *gaps = zip(*runs, strict=True)
    most = max(megabytes), max(check_s), max(check_mb), sum(with_s) / sum(without_s)
    return [name, drops, *most, *map(statistics.median, gaps)]


def _costs(scenario: Scenario, seed: int, request: dict) -> list[float]:
    instance = generate(scenario, seed)
    with tempfile.TemporaryDirectory() as scratch:
        network, result, proof = (str(Path(scratch, name)) for name in ("n.npz", "r.json", "c.zip"))
        plain, without_s = _timed(lambda: solve(instance, "joint", certify=True, **request))
        certified, with_s = _timed(lambda: solve(instance, "joint", certificate=proof, **request))
        save_instance(instance, network)
        save_result(certified, result)
        child, check_s = _timed(
            lambda: run_python("-c", CHECK, "check", network, result, "--certificate", proof)
        )
        sizes = Path(proof).stat().st_size / 1e6, check_s, int(child.stdout.split()[-1]) / 1e3
    return [
        *sizes,
        with_s,
        without_s,
        *(100 * (one.proved_gap or 0.0) for one in (certified, plain)),
    ]


def _timed(work: Callable) -> tuple:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def _tiny(seed: int) -> Problem:
    return replace(objective_problem(seed, ALL_OBJECTIVES[seed % 5], seed % 2 == 1), gap=1e-4)


def _proved(problem: Problem) -> tuple:
    solved = solve_in_full(replace(problem, time_limit_s=1, wants_certificate=True), "global")
    return solved.result, as_stored(solved.proof())


def honest(first_seed: int) -> Rows:
    kinds = {
        "tiny, on every scale": (2000, lambda seed: draw(seed).problem),
        "5 to 10 APs, on every scale": (500, lambda seed: draw(seed, "dense").problem),
        "tiny drops of time sharing": (3000, lambda seed: tiny_problem(seed, gap=0)),
        "tiny traces": (1000, lambda seed: tiny_problem(seed, steps=2 + seed % 3, gap=0)),
        "9 lamps, 25 users": (160, lambda seed: room_problem(seed, 9, 25, KINDS[seed % 16])),
        "4 lamps, 10 steps": (96, lambda seed: room_problem(seed, 4, 8, KINDS[seed % 16], 10)),
    }
    for name, (count, drawn) in kinds.items():
        impossible = refused = 0
        for seed in range(first_seed, first_seed + count):
            problem = drawn(seed)
            result, proof = _proved(problem)
            impossible += result.proved_infeasible
            try:
                proved = derive(problem, proof)
                if result.proved_infeasible:
                    refused += not proved.is_impossible
                else:
                    require_proves(problem, proved, result.objective_bound)
            except CertificateError as error:
                refused += 1
                print(f"{name}, seed {seed}: {error}", flush=True)
        yield [name, count, impossible, refused]


def changed(first_seed: int) -> Rows:
    kinds = {
        "OFDMA": (_tiny, lambda problem: (enumerated_optimum(problem) or [None])[0]),
        "drops": (
            lambda seed: tiny_problem(seed, gap=0),
            lambda problem: (share_enumeration.enumerated_optimum(problem) or [None])[0],
        ),
        "traces": (lambda seed: tiny_problem(seed, steps=3, gap=0), enumerated_trace_optimum),
    }
    for name, (drawn, optimum_of) in kinds.items():
        count: Counter[str] = Counter()
        draws = 20 if name == "traces" else 100  # a trace takes long to enumerate
        for seed in range(first_seed, first_seed + draws):
            problem, rng = drawn(seed), np.random.default_rng(seed)
            optimum, signed = optimum_of(problem), OBJECTIVES[problem.objective].signed
            for _, proved in forged_bounds(problem, _proved(problem)[1], rng, rounds=5):
                count["changes"] += 1
                count["followed"] += proved is not None
                if proved and optimum is not None:
                    count["wrong"] += signed(proved.bound) < signed(optimum) - 1e-11 * optimum
        yield [name, count["changes"], count["followed"], count["wrong"]]


TABLES = {
    "paper": (lambda seed: costs("paper", 6, None, seed), COSTS),
    "office": (lambda seed: costs("office", 2, 60, seed), COSTS),
    "shares": (costs_of_time_sharing, COSTS),
    "honest": (honest, ("problems".ljust(28), "draws", "impossible", "refused")),
    "changed": (changed, ("problems", "changes", "followed", "past the optimum")),
}

if __name__ == "__main__":
    print_chosen_tables(__doc__, TABLES, 7000)
