"""The bound on every block. Interference between clusters is left out, which only raises rates."""

import numpy as np

from rfvlc_opt.checker.hints import Hints, index, indices, places, require
from rfvlc_opt.checker.ofdma.blocks import Blocks, Candidates, blocks_of
from rfvlc_opt.checker.ofdma.boxes import bounds_by_boxes
from rfvlc_opt.checker.ofdma.cliques import bound_by_cliques
from rfvlc_opt.checker.ofdma.lattice import lattice_of
from rfvlc_opt.checker.ofdma.network import Network, Region
from rfvlc_opt.support.arrays import Floats, Ints


def bounds_of_blocks(
    network: Network, region: Region, candidates: Candidates, clusters: Hints
) -> Floats:
    members = [indices(cluster, "aps", network.aps) for cluster in clusters]
    is_partition = np.array_equal(np.sort(np.concatenate(members)), np.arange(network.aps))
    require(is_partition, "clusters: every AP must be in exactly one")
    bounds = []
    for aps, hints in zip(members, clusters, strict=True):
        require(len(set(network.tier[aps])) == 1, "clusters: each must lie within one tier")
        own = candidates.at(np.isin(network.ap, aps)[candidates.link])
        bounds.append(_of_cluster(network, region, aps, own, hints))
    return np.concatenate(bounds)


def _of_cluster(
    network: Network, region: Region, aps: Ints, offered: Candidates, hints: Hints
) -> Floats:
    """[subchannel]: by boxes, unless the block has a lattice."""
    lattices = {index(one, "subchannel", network.subchannels): one for one in hints["lattices"]}
    subchannel = network.subchannel[offered.link]
    boxed = offered.at(~np.isin(subchannel, list(lattices)))
    listed = places(hints["boxes"], "candidates", boxed.name)
    blocks = blocks_of(network, region, aps, boxed, listed, any_user=False)
    bounds = _with_allowances(blocks, bounds_by_boxes(blocks, hints["boxes"]))
    for q, own_hints in lattices.items():
        own = offered.at(subchannel == q)
        own = own.linearised(np.isin(own.name, indices(own_hints, "uncapped")).astype(float))
        listed = places(own_hints, "candidates", own.name)
        blocks = blocks_of(network, region, aps, own, listed, any_user=True)
        bound = bound_by_cliques(lattice_of(blocks, q, own_hints), own_hints)
        bounds[q] = _with_allowances(blocks, np.full(network.subchannels, bound))[q]
    return bounds


def _with_allowances(blocks: Blocks, bounds: Floats) -> Floats:
    """One is for the candidates that were left out, one for such states, one for the arithmetic."""
    return np.where(blocks.is_complete, bounds + 3 * blocks.allowance.sum(axis=1), np.inf)
