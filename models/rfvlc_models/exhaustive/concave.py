"""Maximises a concave stand-in for the rates of a few links, with a bound that needs no trust.

A barrier method finds the point. The bound is the Lagrangian's tangent plane, maximised over the
box and the budgets: it holds at any point and any multipliers, however badly the method converged.
"""

import math

import numpy as np

from rfvlc_models.jit import kernel
from rfvlc_opt.support.arrays import Floats, Ints

_ROUNDING = 1e-13  # of the terms summed into a bound, added to it
_RATE_SLACK = 1e-8  # leaves an interior where a minimum rate can only just be met
_MAX_STEPS = 200


@kernel
def _rates(
    weight: Floats, inside: Floats, outside: Floats, offset: Floats, user: Ints,
    power: Floats, received: Floats, user_rate: Floats,
) -> float:  # fmt: skip
    """Fill `received` and `user_rate`; return the sum rate."""
    total = 0.0
    for j in range(len(user_rate)):
        user_rate[j] = 0.0
    for i in range(len(power)):
        heard, linear = 0.0, offset[i]
        for k in range(len(power)):
            heard += inside[i, k] * power[k]
            linear += outside[i, k] * power[k]
        received[i] = 1 + heard
        rate = weight[i] * (math.log1p(heard) - linear)
        user_rate[user[i]] += rate
        total += rate
    return total


@kernel
def _best_move(
    slope: Floats, power: Floats, low: Floats, high: Floats, ap: Ints, unspent: Floats,
    ap_price: Floats,
) -> float:  # fmt: skip
    """The most that slope·(p − power) reaches in the box and budgets, by its dual `ap_price`."""
    total = 0.0
    for a in range(len(unspent)):
        least = math.inf
        for candidate in range(-1, len(power)):
            if candidate >= 0 and not (ap[candidate] == a and slope[candidate] > 0):
                continue
            price = slope[candidate] if candidate >= 0 else 0.0
            gain = price * unspent[a]
            for i in range(len(power)):
                if ap[i] == a:
                    net = slope[i] - price
                    gain += net * ((high[i] if net > 0 else low[i]) - power[i])
            if gain < least:
                least, ap_price[a] = gain, price
        total += least
    return total


@kernel
def _solve_in_place(matrix: Floats, vector: Floats, size: int) -> None:
    """Gaussian elimination on the upper triangle of a positive definite matrix."""
    for i in range(size):
        for k in range(i + 1, size):
            factor = matrix[i, k] / matrix[i, i]
            if factor != 0:
                vector[k] -= factor * vector[i]
                for m in range(k, size):
                    matrix[k, m] -= factor * matrix[i, m]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]


@kernel
def maximise(
    weight: Floats, inside: Floats, outside: Floats, offset: Floats, user: Ints, need: Floats,
    ap: Ints, budget: Floats, low: Floats, high: Floats, price: Floats, cutoff: float,
    tolerance: float, power: Floats, ap_price: Floats,
) -> float:  # fmt: skip
    """An upper bound on Σ rate − price·p; −∞ if no p meets the constraints. Fills `power`.

    A link's rate is weight·(ln(1 + inside·p) − outside·p − offset). Each user gets its `need`,
    each AP keeps its `budget`, and low ≤ p ≤ high. The work ends once the bound is within
    `tolerance` of the optimum, or it is clear on which side of `cutoff` the optimum lies.
    """
    n, users, aps = len(power), len(need), len(budget)
    received, slope, trial = np.empty(n), np.empty(n), np.empty(n)
    user_rate, surplus, worth = np.empty(users), np.empty(users), np.empty(users)
    unspent, width = np.empty(aps), np.empty(aps)
    gradient, step = np.empty(n + 1), np.empty(n + 1)
    hessian, user_slope = np.empty((n + 1, n + 1)), np.empty((users, n + 1))

    for a in range(aps):
        unspent[a], width[a] = budget[a], 0.0
    for i in range(n):
        unspent[ap[i]] -= low[i]
        width[ap[i]] += high[i] - low[i]
    for i in range(n):
        if unspent[ap[i]] <= 0:  # no power above the floors is left
            return -math.inf
        share = min(0.5, 0.7 * unspent[ap[i]] / width[ap[i]])
        trial[i] = power[i] = low[i] + share * (high[i] - low[i])
    _rates(weight, inside, outside, offset, user, power, received, user_rate)
    # While a user is short, a first phase minimises `shortfall`, the largest missing share.
    shortfall, size, barriers = -1.0, 0.0, 2 * n + aps + users
    for j in range(users):
        if need[j] > 0:
            shortfall = max(shortfall, 1 - user_rate[j] / need[j])
    for i in range(n):
        size += weight[i] * min(1.0, inside[i, i] * high[i]) + price[i] * (high[i] - low[i])
    seeking = shortfall >= 0
    shortfall = shortfall + 0.1 if seeking else 0.0
    sharpness = 10.0 * barriers if seeking else 2 * barriers / size
    bound, merit, rise, length, trial_shortfall = math.inf, -math.inf, 0.0, 1.0, shortfall

    for _ in range(_MAX_STEPS):
        # Judge the trial point; shorten the step until it is inside and good enough.
        value = _rates(weight, inside, outside, offset, user, trial, received, user_rate)
        barrier, interior = 0.0, True
        for a in range(aps):
            unspent[a] = budget[a]
        for i in range(n):
            value -= price[i] * trial[i]
            unspent[ap[i]] -= trial[i]
            interior = interior and low[i] < trial[i] < high[i]
            barrier += math.log((trial[i] - low[i]) * (high[i] - trial[i]))
        for a in range(aps):
            barrier += math.log(unspent[a])
        for j in range(users):
            if need[j] > 0:
                surplus[j] = user_rate[j] / need[j] - 1 + _RATE_SLACK + trial_shortfall
                barrier += math.log(surplus[j])
        goal = -trial_shortfall if seeking else value
        gained = sharpness * goal + barrier - merit
        if not (interior and barrier > -math.inf and (rise < 0.05 or gained > 0.1 * length * rise)):
            if merit == -math.inf:
                break
            length *= 0.4
            for i in range(n):
                trial[i] = power[i] + length * step[i]
            trial_shortfall = shortfall + length * step[n]
            continue
        for i in range(n):
            power[i] = trial[i]
        shortfall = trial_shortfall
        if seeking and shortfall < 0:
            seeking, sharpness, merit, rise = False, 2 * barriers / size, -math.inf, 0.0
            trial_shortfall = 0.0
            continue

        # The bound from this point.
        lagrangian = 0.0 if seeking else value
        for j in range(users):
            worth[j] = 0.0 if seeking else 1.0
            if need[j] > 0:
                multiplier = 1 / (sharpness * surplus[j] * need[j])
                worth[j] += multiplier
                lagrangian += multiplier * (user_rate[j] - need[j])
            for k in range(n):
                user_slope[j, k] = 0.0
        terms = 0.0
        for i in range(n):
            slope[i] = 0.0 if seeking else -price[i]
            terms += abs(slope[i]) * high[i]
        for i in range(n):
            magnitude = abs(offset[i]) + min(received[i] - 1, 100.0)
            for k in range(n):
                derivative = weight[i] * (inside[i, k] / received[i] - outside[i, k])
                user_slope[user[i], k] += derivative
                slope[k] += worth[user[i]] * derivative
                magnitude += (inside[i, k] / received[i] + outside[i, k]) * high[k]
            terms += worth[user[i]] * weight[i] * magnitude
        proved = lagrangian + _best_move(slope, power, low, high, ap, unspent, ap_price)
        proved += _ROUNDING * terms
        if seeking:
            if proved < 0:
                return -math.inf
        else:
            if proved < bound:
                bound = proved
            clear = cutoff > -math.inf and bound - value < 0.2 * (value - cutoff)
            if bound <= cutoff or bound - value <= tolerance or clear:
                break

        # Newton's step, for a sharper barrier if this point is central enough.
        finest = 4 * barriers / (1e-10 if seeking else tolerance)
        growth = 1.0
        if merit > -math.inf and rise < 0.5:
            if sharpness < finest:
                growth = 8.0
            elif rise < 1e-18:
                break
        for i in range(n + 1):
            for k in range(i, n + 1):
                hessian[i, k] = 0.0
        sharpness *= growth
        gradient[n] = -sharpness
        for i in range(n):
            above, below, spare = 1 / (power[i] - low[i]), 1 / (high[i] - power[i]), unspent[ap[i]]
            gradient[i] = above - below - 1 / spare
            # Scaling the barrier's curvature by `growth` follows the tangent of the central path.
            hessian[i, i] += growth * (above * above + below * below)
            if not seeking:
                gradient[i] -= sharpness * price[i]
                for j in range(users):
                    gradient[i] += sharpness * user_slope[j, i]
            for k in range(i, n):
                if ap[k] == ap[i]:
                    hessian[i, k] += growth / (spare * spare)
            curvature = sharpness * worth[user[i]] * weight[i] / (received[i] * received[i])
            for k in range(n):
                if inside[i, k] != 0:
                    for m in range(k, n):
                        hessian[k, m] += curvature * inside[i, k] * inside[i, m]
        for j in range(users):
            if need[j] > 0:
                user_slope[j, n] = need[j]
                inverse = 1 / (surplus[j] * need[j])
                for k in range(n + 1):
                    pull = user_slope[j, k] * inverse
                    gradient[k] += pull
                    for m in range(k, n + 1):
                        hessian[k, m] += growth * pull * user_slope[j, m] * inverse
        for i in range(n + 1):
            step[i] = gradient[i]
        _solve_in_place(hessian, step, n + 1 if seeking else n)
        if not seeking:
            step[n] = 0.0
        rise, length, merit = gradient[n] * step[n], 1.0, sharpness * goal + barrier
        for i in range(n):
            rise += gradient[i] * step[i]
            room = (high[i] if step[i] > 0 else low[i]) - power[i]
            if step[i] != 0:
                length = min(length, 0.95 * room / step[i])
        if not rise >= 0:
            break
        for i in range(n):
            trial[i] = power[i] + length * step[i]
        trial_shortfall = shortfall + length * step[n]
    return bound
