"""Interfering APs on a single subchannel, where every AP must serve a user.

Each user is in range of one or two APs. The minimum rates are parts of those in a planted
allocation, so the request can be met, though often by few choices of users.
"""

import itertools

import numpy as np
from scipy.optimize import minimize

from rfvlc_opt import Allocation, Instance, Link, Problem, Tier, evaluate

_BANDWIDTH_HZ, _NOISE_PSD = 1e6, 1e-20


def one_subchannel_problem(seed, aps, users, objective, second_ap=0.0):
    """`second_ap` is the chance that a user is in range of another AP beside its own."""
    rng = np.random.default_rng(seed)
    home = np.r_[np.arange(aps), rng.integers(aps, size=users - aps)]
    snr_db = _snr_db_in_cells(rng, aps, home) if seed % 2 else _snr_db_in_a_crowd(rng, aps, home)
    in_range = np.arange(aps)[:, None] == home
    other = (home + rng.integers(1, aps, users)) % aps
    in_range[other, np.arange(users)] = rng.random(users) < second_ap
    budget_w = 10 ** rng.uniform(-1, 1, aps)
    received = 10 ** (snr_db / 10) * _NOISE_PSD * _BANDWIDTH_HZ
    tier = Tier(
        "pico",
        bandwidth_hz=_BANDWIDTH_HZ,
        noise_psd=_NOISE_PSD,
        max_power_w=budget_w,
        circuit_power_w=budget_w * 10 ** rng.uniform(-1, 0, aps),
        gain=(received / budget_w[:, None])[:, :, None],
        in_range=in_range,
    )
    weight = rng.choice([0, 0.1, 1, 1, 1, 3, 50], users)
    power_w = budget_w * 10 ** rng.uniform(-1.5, 0, aps)
    planted = Allocation(Link("pico", ap, ap, 0, float(power_w[ap])) for ap in range(aps))
    rate = evaluate(Instance(tier, min_rate_bps=0), planted).user_rate_bps
    rate = np.where(rate > 0, rate, np.median(rate[:aps]))
    share = np.where(rng.random(users) < 0.1, 0, rng.uniform(rng.choice([0.3, 0.8]), 1, users))
    instance = Instance(tier, min_rate_bps=share * rate, user_weight=weight)
    return Problem(instance, min_served=aps, objective=objective)


def best_by_trying_all_users(problem, starts):
    """The best value from SciPy's SLSQP, on every choice of one user for each AP.

    For the fair objectives that is the optimum. For the sum rate it is only a feasible value.
    """
    tier, rng, best = problem.instance.tiers["pico"], np.random.default_rng(0), 0.0
    for users in itertools.product(*map(np.flatnonzero, tier.in_range)):
        for _ in range(starts if len(set(users)) == tier.aps else 0):
            power_w = _local_optimum(problem, list(users), rng.uniform(-4, 0, tier.aps))
            links = (Link("pico", ap, int(users[ap]), 0, power_w[ap]) for ap in range(tier.aps))
            scored = evaluate(problem, Allocation(links))
            best = max(best, scored.objective_value if scored.feasible else 0.0)
    return best


def _local_optimum(problem, users, start):
    """Powers in watts. The variables are their logarithms over the budgets, and a level."""
    instance, tier = problem.instance, problem.instance.tiers["pico"]
    snr = tier.max_power_w[:, None] * tier.gain[:, users, 0] / (_NOISE_PSD * _BANDWIDTH_HZ)
    least = np.log(np.maximum(instance.min_rate_bps[users], 1e-30))

    def margins(point):
        received = np.exp(point[:-1, None]) * snr
        sinr = received.diagonal() / (1 + received.sum(axis=0) - received.diagonal())
        log_rate = np.log(_BANDWIDTH_HZ * np.log1p(sinr) / np.log(2))
        log_values = {
            "sum-rate": np.log(1 + instance.user_weight[users] @ np.exp(log_rate)),
            "proportional-fair": log_rate.mean(),
            "max-min": log_rate,
        }
        return np.append(log_rate - least, log_values[problem.objective] - point[-1])

    found = minimize(
        lambda point: -point[-1],
        np.append(start, 10.0),
        bounds=[(-30, 0)] * tier.aps + [(0, 50)],
        constraints={"type": "ineq", "fun": margins},
        options={"ftol": 1e-10, "maxiter": 300},
    )
    return (tier.max_power_w * np.exp(found.x[:-1])).tolist()


def _snr_db_in_cells(rng, aps, home):
    """[ap, user]: APs on a square grid, with path loss and shadowing."""
    side = int(np.ceil(np.sqrt(aps)))
    places = np.column_stack(np.divmod(np.arange(aps), side))
    users = places[home] + rng.uniform(-0.5, 0.5, (len(home), 2))
    distance = np.maximum(np.linalg.norm(places[:, None] - users, axis=2), 0.1)
    return rng.uniform(5, 20) - 35 * np.log10(distance) + rng.normal(0, 4, distance.shape)


def _snr_db_in_a_crowd(rng, aps, home):
    """[ap, user]: every AP reaches every user, and its own only a little better."""
    is_home = np.arange(aps)[:, None] == home
    return rng.uniform(0, 25, is_home.shape) + rng.uniform(0, 15) * is_home
