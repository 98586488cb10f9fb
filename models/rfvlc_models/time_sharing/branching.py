"""Chooses how to split a region, from what the relaxation chose in it."""

import numpy as np

from rfvlc_models.time_sharing.network import Network
from rfvlc_models.time_sharing.prices import Relaxed
from rfvlc_models.time_sharing.region import Region, split_on_link, split_on_load, undecided
from rfvlc_models.tuning import TimeSharingTuning
from rfvlc_opt.support.arrays import Floats


def parts_of(
    network: Network, region: Region, relaxed: Relaxed, stakes: Floats, tuning: TimeSharingTuning
) -> list[Region]:
    """The more promising first; none if the region is one association.

    Loads come before links: once they are fixed, little more than an assignment is left.
    """
    return (
        on_top_up_load(network, region, relaxed)
        or _on_host_load(network, region, relaxed, tuning)
        or _on_link(network, region, relaxed, stakes)
    )


def on_top_up_load(network: Network, region: Region, relaxed: Relaxed) -> list[Region]:
    for row in range(network.no_host + 1, network.no_top_up):
        least, most = region.least_load[row], region.most_load[row]
        if network.is_equal and least < most:
            mean = relaxed.taken[row].sum()
            load = int(np.clip(mean, least, most - 1))
            return split_on_load(region, row, load)[:: 1 if mean < load + 0.5 else -1]
    return []


def _on_host_load(
    network: Network, region: Region, relaxed: Relaxed, tuning: TimeSharingTuning
) -> list[Region]:
    if not network.is_equal:
        return []
    hosts, loads = slice(network.no_host), np.arange(network.users + 1)
    at_most = relaxed.load[hosts].cumsum(axis=1)
    can_split = (region.least_load[hosts, None] <= loads) & (loads < region.most_load[hosts, None])
    doubt = np.minimum(at_most, 1 - at_most) * can_split
    doubt[doubt < tuning.least_doubt] = 0
    if not doubt.any():
        return []
    row, load = divmod(int(doubt.argmax()), len(loads))
    return split_on_load(region, row, load)[:: 1 if at_most[row, load] >= 0.5 else -1]


def _on_link(network: Network, region: Region, relaxed: Relaxed, stakes: Floats) -> list[Region]:
    can_split = undecided(network, region)
    if not can_split.any():
        return []
    doubt = np.minimum(relaxed.taken, 1 - relaxed.taken) + 1e-3 * relaxed.taken
    doubt *= stakes + 1e-6 * (stakes.max() or 1.0)
    row, user = divmod(int(np.where(can_split, doubt, -np.inf).argmax()), network.users)
    return split_on_link(network, region, row, user)
