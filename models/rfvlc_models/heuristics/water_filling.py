"""Powers for fixed links: water-filling with a price on interference and on minimum rates.

Every other link's rate is convex in one AP's powers, so its tangent (`harm`) lies below it, and
water-filling against that tangent cannot lower the objective.
"""

import math

import numpy as np

from rfvlc_models.flat.problem import OFF, Radio
from rfvlc_models.heuristics.plan import Plan
from rfvlc_models.jit import inner_kernel, kernel
from rfvlc_opt.support.arrays import Floats, Ints

_MAX_BOOST = 1e9


@inner_kernel
def noise_at(radio: Radio, power: Floats, link: int, ap: int, q: int) -> float:
    noise, row = 1.0, radio.row[link]
    for other in range(radio.group[ap, 0], radio.group[ap, 1]):
        if other != ap:
            noise += radio.heard[row + other] * power[other, q]
    return noise


@inner_kernel
def set_power(radio: Radio, plan: Plan, ap: int, q: int, power: float) -> None:
    """Change one slot's power, and with it the noise of the links that share its subchannel."""
    change = power - plan.power[ap, q]
    if change == 0:
        return
    plan.power[ap, q] = power
    for other in range(radio.group[ap, 0], radio.group[ap, 1]):
        link = plan.link[other, q]
        if other != ap and link != OFF:
            noise = plan.noise[other, q] + radio.heard[radio.row[link] + ap] * change
            if noise < 1e-3 * plan.noise[other, q]:  # the subtraction has lost digits
                noise = noise_at(radio, plan.power, link, other, q)
            plan.noise[other, q] = noise


@inner_kernel
def harm(radio: Radio, plan: Plan, ap: int, q: int) -> float:
    """The weighted rate that other links lose for each further watt on this slot."""
    total = 0.0
    for other in range(radio.group[ap, 0], radio.group[ap, 1]):
        link = plan.link[other, q]
        if other != ap and link != OFF:
            noise, signal = plan.noise[other, q], radio.gain[link] * plan.power[other, q]
            worth = radio.weight[link] * plan.boost[radio.user[link]]
            total += worth * radio.heard[radio.row[link] + ap] * signal / (noise * (noise + signal))
    return total


@inner_kernel
def slot_rate(radio: Radio, plan: Plan, ap: int, q: int) -> float:
    link = plan.link[ap, q]
    if link == OFF:
        return 0.0
    return radio.weight[link] * math.log1p(radio.gain[link] * plan.power[ap, q] / plan.noise[ap, q])


@kernel
def measure(radio: Radio, plan: Plan, user_rate: Floats) -> float:
    """Recompute the noise and fill `user_rate`. Returns the power that the amplifiers draw."""
    for user in range(len(user_rate)):
        user_rate[user] = 0.0
    power = 0.0
    for ap in range(plan.link.shape[0]):
        for q in range(plan.link.shape[1]):
            link = plan.link[ap, q]
            if link != OFF:
                plan.noise[ap, q] = noise_at(radio, plan.power, link, ap, q)
                user_rate[radio.user[link]] += slot_rate(radio, plan, ap, q)
                power += radio.slope[ap] * plan.power[ap, q]
    return power


@inner_kernel
def fill(radio: Radio, plan: Plan, ap: int, efficiency: float, harms: Floats) -> None:
    """Water-fill one AP at the lowest price that pays for its power and keeps its budget."""
    budget, price = radio.budget[ap], efficiency * radio.slope[ap]
    for q in range(len(harms)):
        link = plan.link[ap, q]
        if link != OFF:  # below this price the slot alone would pass the budget
            worth = radio.weight[link] * plan.boost[radio.user[link]]
            price = max(price, worth / (budget + plan.noise[ap, q] / radio.gain[link]) - harms[q])
    # Spending is convex and falling in the price, so Newton's steps rise to the root.
    spent = 0.0
    for step in range(60):
        spent = slope = 0.0
        for q in range(len(harms)):
            power = _wanted(radio, plan, ap, q, price + harms[q])
            if power > 0:
                spent += power
                slope += (power + plan.noise[ap, q] / radio.gain[plan.link[ap, q]]) / (
                    price + harms[q]
                )
        if spent <= budget * (1 + 1e-10) or step == 59:
            break
        price += (spent - budget) / slope
    plan.price[ap] = price
    share = budget / spent if spent > budget else 1.0
    for q in range(len(harms)):
        set_power(radio, plan, ap, q, share * _wanted(radio, plan, ap, q, price + harms[q]))


@inner_kernel
def _wanted(radio: Radio, plan: Plan, ap: int, q: int, cost: float) -> float:
    link = plan.link[ap, q]
    if link == OFF:
        return 0.0
    worth = radio.weight[link] * plan.boost[radio.user[link]]
    return max(0.0, worth / cost - plan.noise[ap, q] / radio.gain[link])


@inner_kernel
def _lift(radio: Radio, plan: Plan, slots: Ints, harms: Floats, need: float, least: float) -> float:
    """The lowest boost from `least` up at which a user's slots carry `need`, at these prices."""
    subchannels = plan.link.shape[1]
    level = math.inf  # its logarithm; the rate is convex and piecewise linear in it
    for _ in range(len(slots) + 1):
        weights = offset = 0.0
        for slot in slots:
            ap, q = divmod(slot, subchannels)
            link = plan.link[ap, q]
            cost = (plan.price[ap] + harms[ap, q]) * plan.noise[ap, q]
            threshold = math.log(cost / (radio.weight[link] * radio.gain[link]))
            if threshold <= level:
                weights += radio.weight[link]
                offset += radio.weight[link] * threshold
        lower = (need + offset) / weights
        if not lower < level:
            break
        level = lower
        if level <= math.log(least):
            return least
    return min(math.exp(level), _MAX_BOOST)


@kernel
def polish_powers(
    radio: Radio,
    plan: Plan,
    need: Floats,
    weight: Floats,
    circuit_power: float,
    user_slots: Ints,
    first_slot: Ints,
    rounds: int,
) -> float:
    """Dinkelbach steps on fixed links, whose users must each reach `need`.

    Returns the weighted rate for each watt of the best feasible powers, which are left in `plan`,
    or -1 if none were met.
    """
    aps, subchannels = plan.link.shape
    harms, kept = np.zeros((aps, subchannels)), np.zeros((aps, subchannels))
    user_rate = np.zeros(len(need))
    best, previous, margin = -1.0, -1.0, 1e-6
    for step in range(rounds + 1):
        power = circuit_power + measure(radio, plan, user_rate)
        efficiency, feasible = 0.0, True
        for user in range(len(need)):
            efficiency += weight[user] * user_rate[user] / power
            if first_slot[user] < first_slot[user + 1] and user_rate[user] < need[user]:
                feasible = False
        if feasible and efficiency > best:
            best = efficiency
            _copy(plan.power, kept)
        rested = feasible and abs(efficiency - previous) <= 1e-7 * efficiency
        if rested or step == rounds or efficiency == 0:
            break
        previous = efficiency
        if best < 0 and step % 4 == 3:  # rates approach their aim from below, so aim higher
            margin = min(2.5 * margin, 0.02)
        for ap in range(aps):
            for q in range(subchannels):
                harms[ap, q] = harm(radio, plan, ap, q)
        for ap in range(aps):
            for q in range(subchannels):
                harms[ap, q] = harm(radio, plan, ap, q)
            if step == 0 and plan.price[ap] == 0:
                fill(radio, plan, ap, efficiency, harms[ap])
            for user in range(len(need) if step else 0):
                slots = user_slots[first_slot[user] : first_slot[user + 1]]
                aim = need[user] * (1 + margin)
                tight = plan.boost[user] > weight[user] or user_rate[user] < aim
                if tight and _holds(slots, ap, subchannels):
                    plan.boost[user] = _lift(radio, plan, slots, harms, aim, weight[user])
            fill(radio, plan, ap, efficiency, harms[ap])
    if best >= 0:
        _copy(kept, plan.power)
        measure(radio, plan, user_rate)
    return best


@inner_kernel
def _holds(slots: Ints, ap: int, subchannels: int) -> bool:
    for slot in slots:  # noqa: SIM110 (Numba has no generator expressions)
        if slot // subchannels == ap:
            return True
    return False


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    # A loop compiles far faster than slice assignment.
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
