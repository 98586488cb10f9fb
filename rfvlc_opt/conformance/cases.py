"""The problems on which a plugin is tried, and the same problems in other units."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.networks.samples import TINY, TINY_KINDS, tiny_problem
from rfvlc_opt.networks.scenario import generate
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.changes import changed_instance, changed_tier
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import Objective
from rfvlc_opt.problem.request import Problem, flags_to_honour

_EDGES: dict[str, dict[str, Any]] = {
    "one user": {"users": 1},
    "macrocell only": {"picos": 0, "rooms": 0},
    "lamps only": {"macros": 0, "picos": 0, "indoor_fraction": 1},
    "empty rooms": {"indoor_fraction": 0},
    "no power at the picocell": {"pico_max_power_w": 0},
    "rate out of reach": {"min_rate_bps": 1e12},
}
_LARGER = {"users": 13, "picos": 2, "rooms": 2, "subchannels": 5, "vlc_subchannels": 3}
_LARGER_TIME_LIMIT_S = 5.0
_SLOPE, _SLEEP_SHARE = 4.0, 0.5


class PluginCase(NamedTuple):
    """`ranked` cases count towards the gap. Only `tiny` ones are within reach of exact search."""

    name: str
    problem: Problem
    ranked: bool = False
    tiny: bool = True


class Units(NamedTuple):
    """Factors that change no SINR. As powers of two, they add no rounding either."""

    name: str
    gain: float = 1.0
    power: float = 1.0
    frequency: float = 1.0

    def value(self, objective: Objective, instance: Instance, links: Allocation) -> float:
        """Of an instance and its links in these units, converted back to the plain ones."""
        scored = evaluate(instance, links)
        rate_bps, power_w = scored.user_rate_bps / self.frequency, scored.total_power_w / self.power
        return objective.value(rate_bps, instance.user_weight, power_w)


PLAIN_UNITS = Units("W and Hz")
OTHER_UNITS = (
    Units("gains and noise scaled up", gain=2.0**30),
    Units("gains and noise scaled down", gain=2.0**-20),
    Units("about mW and MHz for W and Hz", power=2.0**10, frequency=2.0**-20),
)


def cases(honours: frozenset[str], objective: str) -> Iterator[PluginCase]:
    """Ordinary, edge and larger cases, but none with a flag that is not honoured."""
    for case in _cases(honours):
        yield case._replace(problem=replace(case.problem, objective=objective))


def _cases(honours: frozenset[str]) -> Iterator[PluginCase]:
    for seed, kind in enumerate(TINY_KINDS):
        problem = tiny_problem(kind, seed)
        if flags_to_honour(problem) <= honours:
            yield PluginCase(kind, problem, ranked=True)
    for name, settings in _EDGES.items():
        yield PluginCase(name, Problem(generate(TINY.replace(**settings))))
    plain = generate(TINY)
    dark = (changed_tier(tier, gain=np.zeros_like(tier.gain)) for tier in plain.tiers.values())
    yield PluginCase("all gains zero", Problem(changed_instance(plain, *dark)))
    sleepers = (
        changed_tier(
            tier, amplifier_slope=_SLOPE, sleep_power_w=_SLEEP_SHARE * tier.circuit_power_w
        )
        for tier in plain.tiers.values()
    )
    weights = np.arange(1, plain.users + 1)
    weighted = changed_instance(plain, *sleepers, user_weight=weights)
    yield PluginCase("sleep, slopes and weights", Problem(weighted))
    limit = _LARGER_TIME_LIMIT_S if "time_limit" in honours else None
    larger = Problem(generate(TINY.replace(**_LARGER)), time_limit_s=limit)
    yield PluginCase(f"{_LARGER['users']} users", larger, tiny=False)


def in_units(problem: Problem, units: Units) -> Problem:
    """The same problem. Every field of an instance that has a unit must be converted here."""
    tiers = []
    for tier in problem.instance.tiers.values():
        received = units.power * units.gain ** (2 if tier.is_vlc else 1)
        tiers.append(
            changed_tier(
                tier,
                gain=tier.gain * units.gain,
                bandwidth_hz=tier.bandwidth_hz * units.frequency,
                noise_psd=tier.noise_psd * received / units.frequency,
                max_power_w=tier.max_power_w * units.power,
                circuit_power_w=tier.circuit_power_w * units.power,
                sleep_power_w=tier.sleep_power_w * units.power,
            )
        )
    rates = problem.instance.min_rate_bps * units.frequency
    instance = changed_instance(problem.instance, *tiers, min_rate_bps=rates)
    return replace(problem, instance=instance)
