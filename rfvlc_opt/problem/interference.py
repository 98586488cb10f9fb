"""Which APs disturb which, as a networkx graph."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_opt.support.errors import InputError, require_type

if TYPE_CHECKING:
    import networkx as nx


def interference_graph(
    instance: Instance, assignment: Mapping[str, ArrayLike] | None = None, *, min_loss: float = 0.0
) -> "nx.Graph":
    """A node `(tier, ap)` for each AP, and an edge where one disturbs a user of the other.

    A node's `users` are those of `assignment`, {tier: [ap, user]}. Without one, each user belongs
    to the AP in range that gives it the highest rate, in every tier.

    An edge's `weight` is the largest share of its rate that a user of either AP loses when the
    other starts to send, with both spreading their budgets over all subchannels and all other APs
    silent. There is an edge where that share is above `min_loss`.
    """
    import networkx as nx

    if not isinstance(instance, Instance):
        found = type(instance).__name__
        raise InputError(f"interference_graph: needs an Instance (problem.instance), not {found}")
    if not all(tier.has_gains for tier in instance.tiers.values()):
        raise InputError("interference_graph: needs gains, and the instance has capacities")
    require_type("assignment", assignment, Mapping | None, "an array for each tier's name")
    require_type("min_loss", min_loss, Real, "a number")
    if not 0 <= min_loss <= 1:
        raise InputError(f"min_loss: {min_loss} must be between 0 and 1 (0.5 is half the rate)")
    graph = nx.Graph()
    for name, tier in instance.tiers.items():
        assigned = _given(tier, assignment) if assignment else _best_aps(tier)
        for ap in range(tier.aps):
            graph.add_node((name, ap), users=np.flatnonzero(assigned[ap]).tolist())
        loss = np.array(list(_losses(tier, assigned)))
        loss = np.triu(np.maximum(loss, loss.T), 1)
        for first, second in np.argwhere(loss > min_loss).tolist():
            graph.add_edge((name, first), (name, second), weight=float(loss[first, second]))
    return graph


def _given(tier: Tier, assignment: Mapping[str, ArrayLike]) -> Bools:
    assigned = np.asarray(assignment.get(tier.name, ()), bool)
    if assigned.shape != (tier.aps, tier.users):
        raise InputError(
            f"assignment: needs booleans of shape {(tier.aps, tier.users)}, [ap, user], "
            f"for {tier.name}"
        )
    return assigned


def _best_aps(tier: Tier) -> Bools:
    rate = np.array([_rate(tier, ap, slice(None), 0.0) for ap in range(tier.aps)]) * tier.in_range
    return (rate.argmax(axis=0) == np.arange(tier.aps)[:, None]) & (rate > 0)


def _losses(tier: Tier, assigned: Bools) -> Iterator[Floats]:
    """For each AP, [other AP]: the largest share of its rate that one of its users loses."""
    for ap in range(tier.aps):
        loss = np.zeros(tier.aps)
        for user in np.flatnonzero(assigned[ap]).tolist():
            if (alone := _rate(tier, ap, user, 0.0)) > 0:
                others = np.flatnonzero(tier.reaches[:, user])
                power_w = tier.max_power_w[others, None] / tier.subchannels
                disturbed = _rate(tier, ap, user, power_w * tier.snr_per_watt(others, user))
                loss[others] = np.maximum(loss[others], 1 - disturbed / alone)
        yield loss


def _rate(tier: Tier, ap: int, user: int | slice, interference: float | Floats) -> Floats:
    """Over all subchannels at equal power, up to a constant factor."""
    snr = tier.snr_per_watt(ap, user) * tier.max_power_w[ap] / tier.subchannels
    nats = np.log1p(tier.sinr_factor * snr / (1 + interference))
    return np.asarray((tier.rate_weight(ap, user) * nats).sum(axis=-1))
