"""Blocks: one subchannel of one cluster of APs, the unit that is priced on its own.

A cluster is a group of interfering APs or, where that is too large to price, a part of one.
Interference between clusters is left out, which can only raise rates.
"""

import math

import numpy as np

from rfvlc_models.flat.problem import OFF, Network, Plan
from rfvlc_models.proof.pricing import Columns
from rfvlc_opt.support.arrays import Floats, Ints

_BOXES_A_SECOND = 100_000


class Blocks:
    def __init__(self, network: Network, largest_cluster: int, max_boxes: float = math.inf) -> None:
        self.network = network
        self.boxes_left = (
            max_boxes  # a limit on pricing that, unlike time, gives repeatable results
        )
        parts = _clusters(network, largest_cluster)
        self.exact = len(parts) == len(np.unique(network.radio.group[:, 0]))
        self.clusters = np.full((len(parts), max(map(len, parts))), OFF)
        for cluster, members in zip(self.clusters, parts, strict=True):
            cluster[: len(members)] = members
        subchannels = network.shape[1]
        self.count = len(parts) * subchannels
        cluster, q = np.divmod(np.arange(self.count), subchannels)
        self.aps = self.clusters[cluster]  # [block, member], padded with OFF
        self.slots = np.where(self.aps == OFF, OFF, self.aps * subchannels + q[:, None])

    @property
    def effort_left(self) -> float:
        """Roughly the boxes that pricing may still explore, within its limit and the time limit."""
        return max(0.0, min(self.boxes_left, _BOXES_A_SECOND * self.network.problem.seconds_left()))

    def gather(self, grid: np.ndarray, padding: float) -> np.ndarray:
        """An [ap, subchannel] array as [block, member]."""
        return np.where(self.slots == OFF, padding, grid.ravel()[self.slots])

    def columns(self, block: Ints, link: Ints, power: Floats) -> Columns:
        """Columns with their rates worked out."""
        radio, rate = self.network.radio, np.zeros_like(power)
        column, member = np.nonzero(link != OFF)
        own, aps = link[column, member], self.aps[block[column]]
        others = (aps != OFF) & (np.arange(aps.shape[1]) != member[:, None])
        heard = radio.heard[np.where(others, radio.row[own][:, None] + aps, 0)]
        noise = 1 + (others * heard * power[column]).sum(axis=1)
        sinr = radio.gain[own] * power[column, member] / noise
        rate[column, member] = radio.weight[own] * np.log1p(sinr)
        return Columns(block, link, power, rate)

    def columns_of(self, plan: Plan, power_factors: tuple[float, ...] = (1.0,)) -> Columns:
        """The busy blocks of `plan`, once for each factor on its powers."""
        link = self.gather(np.where(plan.power > 0, plan.link, OFF), OFF)
        busy = np.flatnonzero((link != OFF).any(axis=1))
        limit = self.network.radio.budget[self.aps[busy]]
        power = [np.minimum(f * self.gather(plan.power, 0.0)[busy], limit) for f in power_factors]
        block = np.tile(busy, len(power_factors))
        return self.columns(block, link[block], np.concatenate(power))


def _clusters(network: Network, largest: int) -> list[list[int]]:
    """Whole groups where they fit; otherwise join the most strongly coupled parts first."""
    clusters = []
    for first, end in np.unique(network.radio.group, axis=0):
        if end - first <= largest:
            clusters.append(list(range(first, end)))
            continue
        parts = [[ap] for ap in range(first, end)]
        coupling = network.coupling[first:end, first:end].copy()
        while True:
            sizes = np.array([len(part) or largest for part in parts])
            fits = np.triu(sizes[:, None] + sizes <= largest, k=1)
            if not (coupling * fits).any():
                break
            keep, join = np.unravel_index(np.argmax(coupling * fits), coupling.shape)
            parts[keep], parts[join] = parts[keep] + parts[join], []
            coupling[keep] += coupling[join]
            coupling[:, keep] += coupling[:, join]
        clusters += [part for part in parts if part]
    return clusters
