"""Who disturbs whom: for searches and for choosing clusters. No bound rests on this."""

import numpy as np

from rfvlc_models.flat import OFF, FlatNetwork, FlatProblem
from rfvlc_opt.support.arrays import Floats, Ints


def coupling(flat: FlatProblem) -> Floats:
    """[ap, ap]: how much two APs disturb each other's strongest users, at equal powers."""
    network, tiers = flat.network, flat.problem.instance.tiers
    disturbance = np.zeros((flat.shape[0],) * 2)
    for ap, (first, end) in enumerate(network.group):
        if end - first > 1:
            edges = network.first_link[ap]
            rows = network.row[edges[:-1][edges[1:] > edges[:-1]]]
            power = network.budget[first:end] / tiers[flat.origin[ap][0]].subchannels
            cross_gain = network.cross_gain[rows[:, None] + np.arange(first, end)]
            disturbance[ap, first:end] = np.log1p(cross_gain * power).sum(axis=0)
    np.fill_diagonal(disturbance, 0)
    return disturbance + disturbance.T


def neighbours(flat: FlatProblem, count: int) -> Ints:
    """[ap, count]: the APs that each is most coupled with, padded with OFF."""
    strength = coupling(flat)
    nearest = np.argsort(-strength, axis=1, kind="stable")[:, :count]
    coupled = np.take_along_axis(strength, nearest, axis=1) > 0
    return np.ascontiguousarray(np.where(coupled, nearest, OFF))


def merged(strength: Floats, largest: int) -> list[list[int]]:
    """Parts of at most `largest` members, made by joining the most strongly coupled first."""
    parts, between = [[member] for member in range(len(strength))], strength.copy()
    while True:
        sizes = np.array([len(part) or largest for part in parts])
        fitting = between * np.triu(sizes[:, None] + sizes <= largest, k=1)
        if not fitting.any():
            return [part for part in parts if part]
        keep, join = np.unravel_index(np.argmax(fitting), fitting.shape)
        parts[keep], parts[join] = parts[keep] + parts[join], []
        between[keep] += between[join]
        between[:, keep] += between[:, join]


def interference_terms(
    network: FlatNetwork, link: Ints, ap: Ints, label: Ints
) -> tuple[Ints, Ints, Floats]:
    """Victim, source and noise for each watt, for every two links under the same rising `label`."""
    first, end = np.searchsorted(label, label), np.searchsorted(label, label, side="right")
    victim = np.repeat(np.arange(len(label)), end - first)
    source = np.arange(len(victim)) - (np.cumsum(end - first) - end)[victim]
    victim, source = victim[victim != source], source[victim != source]
    return victim, source, network.cross_gain[network.row[link[victim]] + ap[source]]
