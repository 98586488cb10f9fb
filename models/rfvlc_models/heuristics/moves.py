"""Local moves at given prices: each slot's user and power, and switching slots on and off."""

import math

import numpy as np

from rfvlc_models.flat.problem import OFF, Radio
from rfvlc_models.heuristics.plan import Plan
from rfvlc_models.heuristics.water_filling import fill, harm, noise_at, set_power, slot_rate
from rfvlc_models.jit import inner_kernel, kernel
from rfvlc_opt.support.arrays import Bools, Floats, Ints


@inner_kernel
def _respond(radio: Radio, plan: Plan, allowed: Bools, ap: int, q: int, selfish: bool) -> None:
    """Give the slot its best user and power. A selfish slot ignores the harm it does."""
    cost = plan.price[ap] + (0.0 if selfish else harm(radio, plan, ap, q))
    best, best_value, best_power, best_noise, best_weight, best_gain = OFF, 0.0, 0.0, 1.0, 0.0, 0.0
    for link in range(radio.first_link[ap, q], radio.first_link[ap, q + 1]):
        weight = radio.weight[link] * plan.boost[radio.user[link]]
        if not allowed[radio.pair[link]] or (
            weight <= best_weight and radio.gain[link] <= best_gain
        ):
            continue
        noise = noise_at(radio, plan.power, link, ap, q)
        gain = radio.gain[link] / noise
        power = min(weight / cost - 1 / gain, radio.budget[ap])
        if power > 0 and (weight > best_weight or gain > best_gain):
            value = weight * math.log1p(gain * power) - cost * power
            if value > best_value:
                best, best_value, best_power = link, value, power
                best_noise, best_weight, best_gain = noise, weight, gain
    plan.link[ap, q], plan.noise[ap, q] = best, best_noise
    set_power(radio, plan, ap, q, best_power)


@inner_kernel
def _shared_value(radio: Radio, plan: Plan, ap: int, q: int) -> float:
    """Weighted rate less the price of power, over the slots that share this one's subchannel."""
    value = 0.0
    for other in range(radio.group[ap, 0], radio.group[ap, 1]):
        link = plan.link[other, q]
        if link != OFF:
            worth = plan.boost[radio.user[link]] * slot_rate(radio, plan, other, q)
            value += worth - plan.price[other] * plan.power[other, q]
    return value


@inner_kernel
def _try_switch(
    radio: Radio, plan: Plan, allowed: Bools, near: Ints, ap: int, q: int, saved: Floats
) -> None:
    """Switch the slot off, or on, let its neighbours answer, and keep that if it pays."""
    first, end = radio.group[ap, 0], radio.group[ap, 1]
    before = _shared_value(radio, plan, ap, q)
    for other in range(first, end):
        saved[other, 0] = plan.link[other, q]
        saved[other, 1], saved[other, 2] = plan.power[other, q], plan.noise[other, q]
    was_on = plan.link[ap, q] != OFF
    if was_on:
        plan.link[ap, q] = OFF
        set_power(radio, plan, ap, q, 0.0)
    else:
        _respond(radio, plan, allowed, ap, q, True)
        if plan.link[ap, q] == OFF:
            return
    for _ in range(1 if was_on else 2):
        for other in near:
            if other != OFF:
                _respond(radio, plan, allowed, other, q, False)
        if not was_on:
            _respond(radio, plan, allowed, ap, q, False)
    if _shared_value(radio, plan, ap, q) <= before:
        for other in range(first, end):
            plan.link[other, q] = int(saved[other, 0])
            plan.power[other, q], plan.noise[other, q] = saved[other, 1], saved[other, 2]


@kernel
def sweep(
    radio: Radio,
    plan: Plan,
    allowed: Bools,
    neighbours: Ints,
    aps: Ints,
    efficiency: float,
    sweeps: int,
) -> None:
    """Improve the slots of `aps`, using allowed pairs only. It ends within every budget."""
    count, subchannels = plan.link.shape
    saved, harms, before = np.zeros((count, 3)), np.zeros(subchannels), np.zeros(count)
    moved = np.zeros(count, np.bool_)
    for ap in aps:
        moved[ap] = True
    near = np.empty(neighbours.shape, np.int64)
    for ap in aps:
        for k in range(neighbours.shape[1]):
            near[ap, k] = neighbours[ap, k] if moved[neighbours[ap, k]] else OFF
    for _ in range(sweeps):
        for q in range(subchannels):
            for ap in aps:
                before[ap] = plan.power[ap, q]
                plan.price[ap] = max(plan.price[ap], efficiency * radio.slope[ap])
                _respond(radio, plan, allowed, ap, q, False)
            for ap in aps:
                if neighbours[ap, 0] != OFF:
                    _try_switch(radio, plan, allowed, near[ap], ap, q, saved)
            # Prices follow spending at once; otherwise all subchannels would switch together.
            for ap in aps:
                if plan.power[ap, q] != before[ap]:
                    plan.price[ap] *= math.exp((plan.power[ap, q] - before[ap]) / radio.budget[ap])
        for _ in range(2):
            for ap in aps:
                for q in range(subchannels):
                    harms[q] = harm(radio, plan, ap, q)
                fill(radio, plan, ap, efficiency, harms)
