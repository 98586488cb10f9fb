"""Chooses how to split a region, from what the relaxation chose in it."""

import numpy as np

from rfvlc_models.time_sharing.network import Network
from rfvlc_models.time_sharing.probe import Relaxed
from rfvlc_models.time_sharing.region import Decision, Region, undecided
from rfvlc_models.tuning import TimeSharingTuning
from rfvlc_opt.support.arrays import Floats


def next_decision(
    network: Network, region: Region, relaxed: Relaxed, stakes: Floats, tuning: TimeSharingTuning
) -> Decision | None:
    """The more promising half of a split; None if the region is one association.

    Loads come before links: once they are fixed, little more than an assignment is left.
    """
    return (
        on_top_up_load(network, region, relaxed)
        or _on_host_load(network, region, relaxed, tuning)
        or _on_link(network, region, relaxed, stakes)
    )


def on_top_up_load(network: Network, region: Region, relaxed: Relaxed) -> Decision | None:
    """A trace has many, so it takes that with the dearest time and the least certain shares."""
    least, most = region.least_load, region.most_load
    can_split = (least < most) & network.is_ap & network.is_equal
    can_split[:, : network.no_host] = False
    urgency = np.zeros(can_split.shape)
    if network.steps > 1:
        time_price = relaxed.prices[network.users :][: least.size].reshape(least.shape)
        urgency = time_price * (1 / np.maximum(least, 1) - 1 / np.maximum(most, 1) + (least == 0))
    if not can_split.any():
        return None
    step, row = divmod(int(np.where(can_split, urgency, -1).argmax()), len(network.capacity))
    mean = network.by_step(relaxed.taken)[step, row].sum()
    load = int(np.clip(mean, least[step, row], most[step, row] - 1))
    return Decision(row, bool(mean >= load + 0.5), step=step, load=load)


def _on_host_load(
    network: Network, region: Region, relaxed: Relaxed, tuning: TimeSharingTuning
) -> Decision | None:
    if not network.is_equal:
        return None
    hosts, loads = np.s_[:, : network.no_host], np.arange(network.users_per_step + 1)
    at_most = relaxed.load[hosts].cumsum(axis=2)
    least, most = region.least_load[hosts][..., None], region.most_load[hosts][..., None]
    can_split = (least <= loads) & (loads < most)
    doubt = np.minimum(at_most, 1 - at_most) * can_split
    doubt[doubt < tuning.least_doubt] = 0
    if not doubt.any():
        return None
    step, row, load = map(int, np.unravel_index(doubt.argmax(), doubt.shape))
    return Decision(row, bool(at_most[step, row, load] < 0.5), step=step, load=load)


def _on_link(network: Network, region: Region, relaxed: Relaxed, stakes: Floats) -> Decision | None:
    can_split = undecided(region.is_open, network.no_host)
    if not can_split.any():
        return None
    doubt = np.minimum(relaxed.taken, 1 - relaxed.taken) + 1e-3 * relaxed.taken
    doubt *= stakes + 1e-6 * (stakes.max() or 1.0)
    row, user = divmod(int(np.where(can_split, doubt, -np.inf).argmax()), network.users)
    return Decision(row, True, user)
