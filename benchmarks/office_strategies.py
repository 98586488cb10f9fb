"""Every strategy, and every stage beside the paper's other two, on drops of the office."""

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np

from measure import cpu_timed, print_table
from rfvlc_opt import InputError, Instance, Scenario, StrategyError, evaluate, generate, solve
from rfvlc_opt.running.pipeline import STAGE_KINDS
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.strategy import resolve

PAPER_STAGES = ("matching", "scg", "epsilon")


def everything() -> Iterator[str]:
    yield from registry().components["strategy"]
    for place, kind in enumerate(STAGE_KINDS):
        for name in registry().components[kind]:
            if name != PAPER_STAGES[place]:
                yield "+".join([*PAPER_STAGES[:place], name, *PAPER_STAGES[place + 1 :]])


def row(name: str, drops: list[Instance], time_limit_s: float) -> list[object]:
    """Pipelines run with admission control, which changes nothing where all minimum rates hold."""
    strategy = resolve(name)
    options = {key: time_limit_s for key in strategy.options if key.endswith(".time_limit_s")}
    options |= {"admission": True} if strategy.stages else {}
    limit = time_limit_s if "time_limit" in strategy.honours else None
    strategy.prepare()
    refused = broken = 0
    figures = []
    for instance in drops:
        try:
            result, cpu_s = cpu_timed(
                partial(solve, instance, name, options=options, time_limit_s=limit)
            )
        except InputError:  # too large for it
            refused += 1
        except StrategyError:
            broken += 1
        else:
            scored = evaluate(instance, result.links)
            broken += result.status == "no-solution" or not scored.feasible
            rates = scored.energy_efficiency_bpj / 1e6, scored.sum_rate_bps / 1e6
            figures.append((*rates, scored.served.sum(), cpu_s))
    return [name, refused, broken, *(np.mean(figures, axis=0).tolist() if figures else [""] * 4)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("strategies", nargs="*", help="by default, all")
    parser.add_argument("--drops", type=int, default=100)
    parser.add_argument("--time-limit", type=float, default=5, help="for those that take one")
    arguments = parser.parse_args()
    drops = [generate(Scenario(network="office"), seed) for seed in range(arguments.drops)]
    names = arguments.strategies or everything()
    header = ["Strategy".ljust(26), "Refused", "Failed", "Mbit/J", "Mbit/s", "Served", "CPU (s)"]
    print_table(header, (row(name, drops, arguments.time_limit) for name in names))


if __name__ == "__main__":
    main()
