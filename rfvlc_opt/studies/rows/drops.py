"""Draws a study's drops. Each strategy draws its own copy, so a network must be repeatable."""

import numpy as np

from rfvlc_opt.networks.scenario import Scenario, generate, network_of
from rfvlc_opt.problem.instance import TIER_KEYS, Instance
from rfvlc_opt.support.errors import StrategyError

_found_repeatable: set[str] = set()


def draw_drop(scenario: Scenario, seed: int) -> Instance:
    """A process draws its first drop of a user's network twice, and refuses one that differs."""
    instance, network = generate(scenario, seed), network_of(scenario)
    if not network.is_built_in and str(network.component) not in _found_repeatable:
        if not _are_equal(instance, generate(scenario, seed)):
            raise StrategyError(
                f"{network.component} gave two different instances for one seed, so strategies "
                "would not see the same drops; draw only from the generator that it is handed"
            )
        _found_repeatable.add(str(network.component))
    return instance


def _are_equal(one: Instance, other: Instance) -> bool:
    if one.tiers.keys() != other.tiers.keys():
        return False
    pairs = [(one.min_rate_bps, other.min_rate_bps), (one.user_weight, other.user_weight)]
    for name, tier in one.tiers.items():
        pairs += [(getattr(tier, key), getattr(other.tiers[name], key)) for key in TIER_KEYS]
    return all(np.array_equal(*pair) for pair in pairs)
