"""Local moves at given prices: each slot's user and power, and switching slots on and off."""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatNetwork
from rfvlc_models.heuristics.plan import Plan
from rfvlc_models.heuristics.water_filling import (
    fill,
    interference_price,
    noise_at,
    set_power,
    slot_rate,
)
from rfvlc_models.jit import Records, kernel, record_type
from rfvlc_opt.support.arrays import Bools, Ints

_SAVED_SLOT = record_type([("link", np.int64), ("power", float), ("noise", float)])
_FILLINGS = 2  # after each sweep; the second answers the interference that the first has changed


class SweepScope(NamedTuple):
    aps: Ints  # whose slots may change
    allowed: Bools  # [pair]
    neighbours: Ints  # [ap, few], padded with OFF: those that answer when one of its slots switches


@kernel
def sweep(
    network: FlatNetwork, plan: Plan, scope: SweepScope, efficiency: float, sweeps: int
) -> None:
    """Improve the slots in `scope`. It ends within every budget."""
    count, subchannels = plan.link.shape
    aps, allowed, neighbours = scope.aps, scope.allowed, scope.neighbours
    saved, before = np.zeros(count, _SAVED_SLOT), np.zeros(count)
    interference_prices = np.zeros(subchannels)
    in_scope = np.zeros(count, np.bool_)
    for ap in aps:
        in_scope[ap] = True
    near = np.empty(neighbours.shape, np.int64)
    for ap in aps:
        for k in range(neighbours.shape[1]):
            near[ap, k] = neighbours[ap, k] if in_scope[neighbours[ap, k]] else OFF
    answering = SweepScope(aps, allowed, near)
    for _ in range(sweeps):
        for q in range(subchannels):
            for ap in aps:
                before[ap] = plan.power[ap, q]
                plan.power_price[ap] = max(plan.power_price[ap], efficiency * network.slope[ap])
                _respond(network, plan, allowed, ap, q, False)
            for ap in aps:
                if neighbours[ap, 0] != OFF:
                    _try_switch(network, plan, answering, ap, q, saved)
            # Prices follow spending at once; otherwise all subchannels would switch together.
            for ap in aps:
                change = plan.power[ap, q] - before[ap]
                if change != 0:
                    plan.power_price[ap] *= math.exp(change / network.budget[ap])
        for _ in range(_FILLINGS):
            for ap in aps:
                for q in range(subchannels):
                    interference_prices[q] = interference_price(network, plan, ap, q)
                fill(network, plan, ap, efficiency, interference_prices)


@kernel
def _try_switch(
    network: FlatNetwork, plan: Plan, scope: SweepScope, ap: int, q: int, saved: Records
) -> None:
    """Switch the slot off, or on, let its neighbours answer, and keep that if it pays."""
    first, end = network.group[ap, 0], network.group[ap, 1]
    before = _shared_profit(network, plan, ap, q)
    for other in range(first, end):
        saved[other].link = plan.link[other, q]
        saved[other].power, saved[other].noise = plan.power[other, q], plan.noise[other, q]
    was_on = plan.link[ap, q] != OFF
    if was_on:
        plan.link[ap, q] = OFF
        set_power(network, plan, ap, q, 0.0)
    else:
        _respond(network, plan, scope.allowed, ap, q, True)
        if plan.link[ap, q] == OFF:
            return
    for _ in range(1 if was_on else 2):
        for other in scope.neighbours[ap]:
            if other != OFF:
                _respond(network, plan, scope.allowed, other, q, False)
        if not was_on:
            _respond(network, plan, scope.allowed, ap, q, False)
    if _shared_profit(network, plan, ap, q) <= before:
        for other in range(first, end):
            plan.link[other, q] = saved[other].link
            plan.power[other, q], plan.noise[other, q] = saved[other].power, saved[other].noise


@kernel
def _respond(
    network: FlatNetwork, plan: Plan, allowed: Bools, ap: int, q: int, selfish: bool
) -> None:
    """Give the slot its best user and power. A selfish slot ignores the interference it causes."""
    cost = plan.power_price[ap] + (0.0 if selfish else interference_price(network, plan, ap, q))
    best, best_profit, best_power, best_noise, best_weight, best_gain = OFF, 0.0, 0.0, 1.0, 0.0, 0.0
    for link in range(network.first_link[ap, q], network.first_link[ap, q + 1]):
        weight = network.weight[link] * plan.rate_price[network.user[link]]
        dominated = weight <= best_weight and network.gain[link] <= best_gain
        if dominated or not allowed[network.pair[link]]:
            continue
        noise = noise_at(network, plan.power, link, ap, q)
        gain = network.gain[link] / noise
        power = min(weight / cost - 1 / gain, network.budget[ap])
        if power > 0 and (weight > best_weight or gain > best_gain):
            profit = weight * math.log1p(gain * power) - cost * power
            if profit > best_profit:
                best, best_profit, best_power = link, profit, power
                best_noise, best_weight, best_gain = noise, weight, gain
    plan.link[ap, q], plan.noise[ap, q] = best, best_noise
    set_power(network, plan, ap, q, best_power)


@kernel
def _shared_profit(network: FlatNetwork, plan: Plan, ap: int, q: int) -> float:
    """Priced rate less priced power, over the slots that share this one's subchannel."""
    profit = 0.0
    for other in range(network.group[ap, 0], network.group[ap, 1]):
        link = plan.link[other, q]
        if link != OFF:
            gained = plan.rate_price[network.user[link]] * slot_rate(network, plan, other, q)
            profit += gained - plan.power_price[other] * plan.power[other, q]
    return profit
