"""Muting: an AP stays silent on a subchannel where it costs its neighbours more than it adds."""

from typing import Any

import numpy as np

from rfvlc_opt import Pipeline, Problem, Register, State, Tier, hookimpl


def best_rates(tier: Tier, assigned: Any, power_w: Any, sending: Any) -> tuple[Any, Any]:
    """Each AP's best user on each subchannel, and its rate, if only `sending` APs send."""
    received = tier.snr_per_watt() * (power_w[:, None] * sending)[:, None, :]
    sinr = received / (1 + (received.sum(axis=0) - received))
    rate = tier.rate_weight() * np.log2(1 + tier.sinr_factor * sinr) * assigned[:, :, None]
    return np.where(rate.any(axis=1), rate.argmax(axis=1), -1), rate.max(axis=1)


def muting(problem: Problem, state: State, *, sweeps: int = 1) -> dict[str, Any]:
    """Switch each AP off or on again, on every subchannel where that raises the sum rate."""
    chosen = {}
    for name, tier in problem.instance.tiers.items():
        given = tier, state.assignment[name], state.mean_power_w[name]
        sending = np.repeat(state.assignment[name].any(axis=1)[:, None], tier.subchannels, axis=1)
        users, rate = best_rates(*given, sending)
        for ap in list(range(tier.aps)) * sweeps:
            trial = sending.copy()
            trial[ap] = ~trial[ap]
            trial_users, trial_rate = best_rates(*given, trial)
            better = trial_rate.sum(axis=0) > rate.sum(axis=0)
            sending = np.where(better, trial, sending)
            users, rate = np.where(better, trial_users, users), np.where(better, trial_rate, rate)
        chosen[name] = users
    return chosen


@hookimpl
def register_subchannel_stages(register: Register) -> None:
    register("muting", muting)


@hookimpl
def register_strategies(register: Register) -> None:
    register("muting", Pipeline("matching", "muting", "epsilon"))
