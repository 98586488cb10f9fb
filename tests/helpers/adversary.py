"""Hints for the proof that are as unhelpful as can be, and plain means to check what it says."""

import itertools

import numpy as np

from rfvlc_models.flat import OFF, flatten
from rfvlc_models.heuristics.interference import merged
from rfvlc_models.proof.lagrangian import Lagrangian, Multipliers, Relaxation
from rfvlc_models.proof.region import region_of
from rfvlc_opt import Instance, Problem, Tier


def any_relaxation(flat, rng, whole_groups=False, floor=0.0, ceiling=0.0):
    clusters = []
    for first, end in sorted({tuple(ends) for ends in flat.network.group.tolist()}):
        size = end - first
        parts = merged(
            rng.random((size, size)), size if whole_groups else rng.integers(1, size + 1)
        )
        clusters += [[first + member for member in part] for part in parts]
    counted = rng.integers(0, 3, flat.users)
    uncapped, whole = rng.random((2, len(flat.network.user))) < 0.25
    return Relaxation(
        flat, clusters, counted, uncapped=uncapped, whole=whole, floor=floor, ceiling=ceiling
    )


def any_multipliers(relaxation, rng, decades=(-3, 1)):
    """Sparse, over several decades, and some of the wrong sign."""

    def some(count):
        sign = rng.choice([1, 0, -1], count, p=[0.4, 0.5, 0.1])
        return sign * 10 ** rng.uniform(*decades, count)

    flat, cardinalities = relaxation.flat, len(relaxation.cardinalities.user)
    aps, pairs = flat.shape[0], len(flat.pair_ap)
    return Multipliers(
        power=10 ** rng.uniform(-1, 1.5) / flat.power_range[1],
        rate=10 ** rng.uniform(-1.5, 0, cardinalities),
        min_rate=some(cardinalities),
        link_count=some(cardinalities),
        served=some(1)[0],
        budget=some(aps),
        slot=some(aps * flat.shape[1]),
        link=some(len(flat.network.user)),
        pair_budget=some(pairs),
        pair_rate=some(pairs),
        wake=some(pairs),
    )


def one_block(rng, aps, users=3):
    """A Lagrangian whose only block has these APs, with limits on their powers."""
    gain = 10 ** rng.uniform(-1, rng.choice([2, 4, 8]), (aps, users, 1))
    tier = Tier("pico", bandwidth_hz=1, noise_psd=1, max_power_w=1, circuit_power_w=1, gain=gain)
    objective = rng.choice(["efficiency", "max-min"])
    instance = Instance(tier, min_rate_bps=rng.choice([0, 0.1, 2], users))
    flat = flatten(Problem(instance, objective=str(objective)))
    relaxation, whole = any_relaxation(flat, rng, whole_groups=True), region_of(flat)
    low, high = rng.choice([0, 0, 0, 0.01], flat.shape), rng.choice([1, 1, 0.3], flat.shape)
    region = whole._replace(low=low, high=high, allowed=rng.random(len(whole.allowed)) < 0.9)
    return Lagrangian(relaxation, region, any_multipliers(relaxation, rng))


def profit_on_a_grid(lagrangian, levels, one_ap_a_user):
    """The best profit of the one block over all choices of links, and of powers among `levels`."""
    relaxation, prices = lagrangian.relaxation, lagrangian.prices
    flat, copies = relaxation.flat, relaxation.copies
    gain = flat.problem.instance.tiers["pico"].gain[:, :, 0]
    low, high = prices.low[:, 0], prices.high[:, 0]
    grid = np.array(list(itertools.product(*map(np.unique, np.clip(levels[:, None], low, high).T))))
    by_ap = []  # for each AP: its best profit at each point, by user or OFF
    for ap, (first, end) in enumerate(copies.first):
        choices = {OFF: np.where(grid[:, ap] == 0, 0.0, -np.inf)}
        for link_copy in range(first, end):
            user = flat.network.user[copies.link[link_copy]]
            others = np.delete(grid * gain[:, user], ap, axis=1).sum(axis=1)
            rate = np.log2(1 + grid[:, ap] * gain[ap, user] / (1 + others)) / flat.rate_unit_bps
            profit = prices.rate_price[link_copy] * rate + prices.capped_rate_price[
                link_copy
            ] * np.minimum(rate, prices.min_rate[link_copy])
            profit -= prices.power_price[link_copy] * grid[:, ap] + prices.fixed_cost[link_copy]
            choices[user] = np.maximum(choices.get(user, -np.inf), profit)
        by_ap.append(choices)
    if not one_ap_a_user:
        return sum(np.max(list(choices.values()), axis=0) for choices in by_ap).max()
    best = -np.inf
    for users in itertools.product(*by_ap):
        served = [user for user in users if user != OFF]
        if len(set(served)) == len(served):
            best = max(best, sum(c[user] for c, user in zip(by_ap, users, strict=True)).max())
    return best
