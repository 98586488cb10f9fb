"""Blocks: one subchannel of one cluster of APs, the unit that is bounded on its own.

A cluster is a group of interfering APs or, where that is too large, a part of one. Interference
between clusters is left out, which can only raise rates.
"""

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem


class Blocks:
    """Block number `cluster * subchannels + subchannel`."""

    def __init__(self, flat: FlatProblem, clusters: list[list[int]]) -> None:
        aps, subchannels = flat.shape
        if sorted(ap for members in clusters for ap in members) != list(range(aps)):
            raise ValueError("every AP must be in exactly one cluster")
        self.members = np.full((len(clusters), max(map(len, clusters))), OFF)  # padded
        cluster_of_ap = np.empty(aps, np.int64)
        for cluster, members in enumerate(clusters):
            if len(set(flat.network.group[members, 0].tolist())) != 1:
                raise ValueError("a cluster must lie within one group")
            self.members[cluster, : len(members)], cluster_of_ap[members] = members, cluster
        self.subchannels = subchannels
        self.count = len(clusters) * subchannels
        self.size = np.repeat([len(members) for members in clusters], subchannels)  # [block]
        self.of_slot = (cluster_of_ap[:, None] * subchannels + np.arange(subchannels)).ravel()

    def aps_and_subchannel(self, block: int) -> tuple[np.ndarray, int]:
        cluster, subchannel = divmod(block, self.subchannels)
        return self.members[cluster, : self.size[block]], subchannel
