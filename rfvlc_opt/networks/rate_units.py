"""Catches users' own capacities and demands that are in Mbit/s, yet were read as bit/s."""

from collections.abc import Iterator

import numpy as np

from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.support.errors import InputError

# Few real rates lie between these, whether they are written in bit/s or in Mbit/s.
_MOST_IN_MBPS, _LEAST_IN_BPS = 1e4, 1e5
_MILLIONFOLD = (1e3, 1e7)  # a demand over the best capacity, if only that is in Mbit/s


def require_rates_in_one_unit(instance: Instance) -> None:
    """Refuse capacities that are all a million times too small for the demands."""
    tiers, demands = instance.tiers.values(), instance.demand_bps
    if demands is None or demands.min() < _LEAST_IN_BPS or not all(map(_is_slow, tiers)):
        return
    fastest = max(tiers, key=lambda tier: tier.capacity_bps.max())
    best, usual = fastest.capacity_bps.max(), np.median(demands)
    if _MILLIONFOLD[0] < usual / best < _MILLIONFOLD[1]:
        raise InputError(
            f"{fastest.name}.capacity_bps: is at most {best:g} bit/s, but users demand about "
            f"{usual:g} bit/s. If the capacities are in Mbit/s, state that unit or multiply them "
            "by 1e6"
        )


def rate_warnings(instance: Instance) -> Iterator[str]:
    """For what may be meant. They hold no numbers, so those of many drops are the same."""
    if slow := [f"{name}.capacity_bps" for name, tier in instance.tiers.items() if _is_slow(tier)]:
        yield (
            f"{', '.join(slow)}: no link reaches 10 kbit/s. If the capacities are in Mbit/s, or a "
            "bandwidth is in MHz, state that unit or multiply by 1e6."
        )
    demands = instance.demand_bps
    are_slight = demands is not None and demands.max() < _MOST_IN_MBPS
    if are_slight and instance.capacity_bps.max() > _LEAST_IN_BPS:
        yield (
            "demand_bps: no demand reaches 10 kbit/s, far less than the capacities. If the demands "
            "are in Mbit/s, state that unit or multiply by 1e6."
        )


def _is_slow(tier: Tier) -> bool:
    return not tier.has_gains and 0 < tier.capacity_bps.max() < _MOST_IN_MBPS
