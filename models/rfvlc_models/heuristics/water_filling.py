"""Powers for fixed links: water-filling with a price on interference and on minimum rates.

Every other link's rate is convex in one AP's powers, so it lies above its tangent, whose slope is
the *interference price*. Water-filling against that tangent cannot lower the objective.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatNetwork
from rfvlc_models.heuristics.plan import Plan
from rfvlc_models.jit import inlined_kernel, kernel
from rfvlc_opt.support.arrays import Floats, Ints

_CANCELLED = 1e-3  # a noise that falls below this share of itself has lost digits
_NEWTON_STEPS, _OVERSPENT = 60, 1e-10  # a few steps reach that share of the budget
_DINKELBACH_STEPS, _AT_REST = 80, 1e-7  # the latter is a relative change in the ratio
_MAX_RATE_PRICE = 1e9  # a user who needs more cannot be lifted
# Rates approach their minimum from below. So they aim above it by a relative margin, which grows
# every few steps until some powers are feasible.
_FIRST_MARGIN, _MARGIN_RISE, _MOST_MARGIN, _STEPS_A_RISE = 1e-6, 2.5, 0.02, 4


class FixedLinks(NamedTuple):
    """The slots that each user holds, what it must get from them, and the terms of the ratio."""

    slots: Ints  # by user
    first_slot: Ints  # [user + 1]
    min_rate: Floats  # [user]
    weight: Floats  # [user]
    circuit_power: float


@inlined_kernel
def noise_at(network: FlatNetwork, power: Floats, link: int, ap: int, q: int) -> float:
    noise, row = 1.0, network.row[link]
    for other in range(network.group[ap, 0], network.group[ap, 1]):
        if other != ap:
            noise += network.cross_gain[row + other] * power[other, q]
    return noise


@inlined_kernel
def set_power(network: FlatNetwork, plan: Plan, ap: int, q: int, power: float) -> None:
    """Change one slot's power, and with it the noise of the links that share its subchannel."""
    change = power - plan.power[ap, q]
    if change == 0:
        return
    plan.power[ap, q] = power
    for other in range(network.group[ap, 0], network.group[ap, 1]):
        link = plan.link[other, q]
        if other != ap and link != OFF:
            noise = plan.noise[other, q] + network.cross_gain[network.row[link] + ap] * change
            if noise < _CANCELLED * plan.noise[other, q]:
                noise = noise_at(network, plan.power, link, other, q)
            plan.noise[other, q] = noise


@inlined_kernel
def interference_price(network: FlatNetwork, plan: Plan, ap: int, q: int) -> float:
    """The priced rate that other links lose for each further watt on this slot."""
    total = 0.0
    for other in range(network.group[ap, 0], network.group[ap, 1]):
        link = plan.link[other, q]
        if other != ap and link != OFF:
            noise, signal = plan.noise[other, q], network.gain[link] * plan.power[other, q]
            weight = network.weight[link] * plan.rate_price[network.user[link]]
            cross_gain = network.cross_gain[network.row[link] + ap]
            total += weight * cross_gain * signal / (noise * (noise + signal))
    return total


@inlined_kernel
def slot_rate(network: FlatNetwork, plan: Plan, ap: int, q: int) -> float:
    link = plan.link[ap, q]
    if link == OFF:
        return 0.0
    sinr = network.gain[link] * plan.power[ap, q] / plan.noise[ap, q]
    return network.weight[link] * math.log1p(sinr)


@kernel
def measure(network: FlatNetwork, plan: Plan, user_rate: Floats) -> float:
    """Recompute the noise and fill `user_rate`. Returns the power that the amplifiers draw."""
    for user in range(len(user_rate)):
        user_rate[user] = 0.0
    power = 0.0
    for ap in range(plan.link.shape[0]):
        for q in range(plan.link.shape[1]):
            link = plan.link[ap, q]
            if link != OFF:
                plan.noise[ap, q] = noise_at(network, plan.power, link, ap, q)
                user_rate[network.user[link]] += slot_rate(network, plan, ap, q)
                power += network.slope[ap] * plan.power[ap, q]
    return power


@kernel
def fill(
    network: FlatNetwork, plan: Plan, ap: int, efficiency: float, interference_prices: Floats
) -> None:
    """Water-fill one AP at the lowest price that pays for its power and keeps its budget."""
    budget, price = network.budget[ap], efficiency * network.slope[ap]
    for q in range(len(interference_prices)):
        link = plan.link[ap, q]
        if link != OFF:  # below this price the slot alone would pass the budget
            weight = network.weight[link] * plan.rate_price[network.user[link]]
            level = budget + plan.noise[ap, q] / network.gain[link]
            price = max(price, weight / level - interference_prices[q])
    # Spending is convex and falling in the price, so Newton's steps rise to the root.
    spent = 0.0
    for step in range(_NEWTON_STEPS):
        spent = slope = 0.0
        for q in range(len(interference_prices)):
            cost = price + interference_prices[q]
            power = _wanted(network, plan, ap, q, cost)
            if power > 0:
                spent += power
                slope += (power + plan.noise[ap, q] / network.gain[plan.link[ap, q]]) / cost
        if spent <= budget * (1 + _OVERSPENT) or step == _NEWTON_STEPS - 1:
            break
        price += (spent - budget) / slope
    plan.power_price[ap] = price
    share = budget / spent if spent > budget else 1.0
    for q in range(len(interference_prices)):
        power = _wanted(network, plan, ap, q, price + interference_prices[q])
        set_power(network, plan, ap, q, share * power)


@inlined_kernel
def _wanted(network: FlatNetwork, plan: Plan, ap: int, q: int, cost: float) -> float:
    link = plan.link[ap, q]
    if link == OFF:
        return 0.0
    weight = network.weight[link] * plan.rate_price[network.user[link]]
    return max(0.0, weight / cost - plan.noise[ap, q] / network.gain[link])


@kernel
def _price_for_rate(
    network: FlatNetwork,
    plan: Plan,
    slots: Ints,
    interference_prices: Floats,
    rate: float,
    least: float,
) -> float:
    """The lowest rate price from `least` up at which a user's slots carry `rate`."""
    subchannels = plan.link.shape[1]
    level = math.inf  # its logarithm; the rate is convex and piecewise linear in it
    for _ in range(len(slots) + 1):
        weights = offset = 0.0
        for slot in slots:
            ap, q = divmod(slot, subchannels)
            link = plan.link[ap, q]
            cost = (plan.power_price[ap] + interference_prices[ap, q]) * plan.noise[ap, q]
            threshold = math.log(cost / (network.weight[link] * network.gain[link]))
            if threshold <= level:
                weights += network.weight[link]
                offset += network.weight[link] * threshold
        lower = (rate + offset) / weights
        if not lower < level:
            break
        level = lower
        if level <= math.log(least):
            return least
    return min(math.exp(level), _MAX_RATE_PRICE)


@kernel
def polish_powers(network: FlatNetwork, plan: Plan, fixed: FixedLinks) -> float:
    """Dinkelbach steps on fixed links, whose users must each reach their minimum rate.

    Returns the weighted rate for each watt of the best feasible powers, which are left in `plan`,
    or -1 if none were met.
    """
    aps, subchannels = plan.link.shape
    first_slot, min_rate, weight = fixed.first_slot, fixed.min_rate, fixed.weight
    prices, kept = np.zeros((aps, subchannels)), np.zeros((aps, subchannels))  # of interference
    user_rate = np.zeros(len(min_rate))
    best, previous, margin = -1.0, -1.0, _FIRST_MARGIN
    for step in range(_DINKELBACH_STEPS + 1):
        power = fixed.circuit_power + measure(network, plan, user_rate)
        efficiency, feasible = 0.0, True
        for user in range(len(min_rate)):
            efficiency += weight[user] * user_rate[user] / power
            if first_slot[user] < first_slot[user + 1] and user_rate[user] < min_rate[user]:
                feasible = False
        if feasible and efficiency > best:
            best = efficiency
            _copy(plan.power, kept)
        rested = feasible and abs(efficiency - previous) <= _AT_REST * efficiency
        if rested or step == _DINKELBACH_STEPS or efficiency == 0:
            break
        previous = efficiency
        if best < 0 and (step + 1) % _STEPS_A_RISE == 0:
            margin = min(_MARGIN_RISE * margin, _MOST_MARGIN)
        for ap in range(aps):
            for q in range(subchannels):
                prices[ap, q] = interference_price(network, plan, ap, q)
        for ap in range(aps):
            for q in range(subchannels):
                prices[ap, q] = interference_price(network, plan, ap, q)
            if step > 0:
                for user in range(len(min_rate)):
                    slots = fixed.slots[first_slot[user] : first_slot[user + 1]]
                    wanted, least = min_rate[user] * (1 + margin), weight[user]
                    tight = plan.rate_price[user] > least or user_rate[user] < wanted
                    if tight and _holds(slots, ap, subchannels):
                        price = _price_for_rate(network, plan, slots, prices, wanted, least)
                        plan.rate_price[user] = price
            elif plan.power_price[ap] == 0:  # it has no price to start from yet
                fill(network, plan, ap, efficiency, prices[ap])
            fill(network, plan, ap, efficiency, prices[ap])
    if best >= 0:
        _copy(kept, plan.power)
        measure(network, plan, user_rate)
    return best


@kernel
def _holds(slots: Ints, ap: int, subchannels: int) -> bool:
    for slot in slots:  # noqa: SIM110 (Numba has no generator expressions)
        if slot // subchannels == ap:
            return True
    return False


@kernel
def _copy(source: Floats, target: Floats) -> None:
    # A loop compiles far faster than slice assignment.
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
