"""The problems on which a plugin is tried, and the same problems in other units."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.conformance import share_cases
from rfvlc_opt.networks.samples import TINY, TINY_KINDS, tiny_problem
from rfvlc_opt.networks.scenario import generate
from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.changes import changed_instance, changed_tier, keywords_of
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import OBJECTIVES, SUM_RATE, Objective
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
    """`ranked` cases count towards the gap. Only `tiny` ones are within reach of exact search.

    A strategy may decline an `optional` one, by raising InputError.
    """

    name: str
    problem: Problem
    ranked: bool = False
    tiny: bool = True
    optional: bool = False


class Units(NamedTuple):
    """Factors that change no SINR. As powers of two, they add no rounding either."""

    name: str
    gain: float = 1.0
    power: float = 1.0
    frequency: float = 1.0

    def value(self, objective: Objective, instance: Instance, links: Allocation) -> float:
        """Of an instance and its links in these units, converted back to the plain ones."""
        scored = evaluate(instance, links)
        unit_bps = 1.0 if objective.uses_demands else self.frequency  # the demands are scaled too
        rate_bps, power_w = scored.step_rate_bps / unit_bps, scored.total_power_w / self.power
        return objective.value_in(instance, rate_bps, power_w)

    def rates_in(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `values` whose names say that they are in bit/s, in these units."""
        return {
            key: value * self.frequency
            for key, value in values.items()
            if key.endswith("_bps") and isinstance(value, Real | np.ndarray)
        }


PLAIN_UNITS = Units("W and Hz")
OTHER_UNITS = (
    Units("gains and noise scaled up", gain=2.0**30),
    Units("gains and noise scaled down", gain=2.0**-20),
    Units("about mW and MHz for W and Hz", power=2.0**10, frequency=2.0**-20),
)
OTHER_RATE_UNITS = (  # for time sharing
    Units("rates scaled up", gain=2.0**30, frequency=2.0**20),
    Units("about Mbit/s for bit/s", power=2.0**10, frequency=2.0**-20),
)


def cases(honours: frozenset[str], objective: str, access: str = OFDMA) -> Iterator[PluginCase]:
    """Ordinary, edge and larger cases, but none with a flag that is not honoured."""
    limit = _LARGER_TIME_LIMIT_S if "time_limit" in honours else None
    every: Iterator[PluginCase]
    if access == OFDMA:
        every = (
            case._replace(problem=replace(case.problem, objective=objective))
            for case in _ofdma_cases(limit)
        )
    else:
        every = _time_sharing_cases(limit, objective, access)
    return (case for case in every if flags_to_honour(case.problem) <= honours)


def _time_sharing_cases(limit: float | None, objective: str, access: str) -> Iterator[PluginCase]:
    pose = partial(Problem, objective=objective, access=access)
    with_powers = OBJECTIVES[objective].uses_power
    for name, instance, flags in share_cases.ordinary(with_powers):
        yield PluginCase(name, pose(instance, **flags), ranked=True)
    for name, instance in share_cases.awkward(with_powers):
        yield PluginCase(name, pose(instance))
    uncapped = changed_instance(share_cases.drawn(0, with_powers), demand_bps=None)
    stand_in = SUM_RATE if OBJECTIVES[objective].uses_demands else objective
    yield PluginCase("no demands", pose(uncapped, objective=stand_in), optional=True)
    yield PluginCase("moving users", pose(share_cases.trace(with_powers)), optional=True)
    larger = share_cases.drawn(0, with_powers, {"wifi": 1, "vlc": 4}, _LARGER["users"])
    yield _larger_case(pose(larger, time_limit_s=limit))


def _larger_case(problem: Problem) -> PluginCase:
    return PluginCase(f"{problem.instance.users} users", problem, tiny=False, optional=True)


def _ofdma_cases(limit: float | None) -> Iterator[PluginCase]:
    for seed, kind in enumerate(TINY_KINDS):
        yield PluginCase(kind, tiny_problem(kind, seed), ranked=True)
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
    yield _larger_case(Problem(generate(TINY.replace(**_LARGER)), time_limit_s=limit))


def in_units(problem: Problem, units: Units) -> Problem:
    """The same problem. Every field of an instance that has a unit must be converted here."""
    tiers = []
    for tier in problem.instance.tiers.values():
        given = keywords_of(tier)
        received = units.power * units.gain ** (2 if tier.is_vlc else 1)
        factors = {
            "gain": units.gain,
            "bandwidth_hz": units.frequency,
            "noise_psd": received / units.frequency,
            **dict.fromkeys(("max_power_w", "circuit_power_w", "sleep_power_w"), units.power),
        }
        scaled = {key: given[key] * factor for key, factor in factors.items() if key in given}
        tiers.append(changed_tier(tier, **scaled, **units.rates_in(given)))
    rates = units.rates_in(keywords_of(problem.instance))
    return replace(problem, instance=changed_instance(problem.instance, *tiers, **rates))
