"""Assignment stages: which APs each user is attached to."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt import Problem, State, Tier, honours
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.support.arrays import Bools, Floats, Ints

# A budget spent in full must give a quota of one user for each subchannel, whatever the rounding.
_ROUNDED_UP = 1 + 1e-5


@honours("hybrid", "fix")
def matching(problem: Problem, state: State) -> dict[str, Bools]:
    """Deferred acceptance on each pair's potential efficiency, with quotas (Algorithm 1)."""
    efficiency, quota = {}, {}
    for name, tier in problem.instance.tiers.items():
        efficiency[name] = potential_efficiency(tier, state.mean_power_w[name])
        quota[name] = quotas(tier, state.mean_power_w[name])

    def match(names: list[str], allowed: Bools) -> Ints:
        score = _stacked(efficiency, names)
        return deferred_acceptance(score, score, allowed, _stacked(quota, names))

    return _assign(problem, match)


@honours("hybrid", "fix")
def strongest_ap(problem: Problem, state: State) -> dict[str, Bools]:
    """Each user takes the AP with the strongest mean gain over noise."""
    strength = {name: mean_snr_per_watt(tier) for name, tier in problem.instance.tiers.items()}

    def choose(names: list[str], allowed: Bools) -> Ints:
        best = np.where(allowed, _stacked(strength, names), -1).argmax(axis=0)
        return np.where(allowed.any(axis=0), best, NOBODY)

    return _assign(problem, choose)


def _stacked(by_tier: Mapping[str, NDArray[Any]], names: list[str]) -> NDArray[Any]:
    return np.concatenate([by_tier[name] for name in names])


def _assign(problem: Problem, choose: Callable[[list[str], Bools], Ints]) -> dict[str, Bools]:
    """Let `choose` pick one AP for each user among the RF tiers, then among the lamps.

    In hybrid mode it picks once, among all. It numbers the APs of the named tiers in a row.
    """
    tiers = problem.instance.tiers
    association_classes: dict[bool, list[str]] = {}
    for name, tier in tiers.items():
        association_classes.setdefault(tier.is_vlc and not problem.hybrid, []).append(name)
    assignment = {}
    for names in association_classes.values():
        chosen = choose(names, np.concatenate([problem.can_serve(name) for name in names]))
        first = 0
        for name in names:
            assignment[name] = chosen == first + np.arange(tiers[name].aps)[:, None]
            first += tiers[name].aps
    return assignment


def mean_snr_per_watt(tier: Tier) -> Floats:
    """[ap, user]: the SNR for 1 W at Ḡ, the gain averaged over the subchannels."""
    snr = tier.snr_per_watt(*np.nonzero(tier.reaches))
    mean = np.zeros((tier.aps, tier.users))
    mean[tier.reaches] = np.sqrt(snr).mean(axis=1) ** 2 if tier.is_vlc else snr.mean(axis=1)
    return mean


def offered_power_w(tier: Tier, mean_power_w: Floats) -> Floats:
    """P̄, or equal power for an idle AP, which at zero could never win a user back."""
    return np.where(mean_power_w > 0, mean_power_w, tier.max_power_w / tier.subchannels)


def potential_efficiency(tier: Tier, mean_power_w: Floats) -> Floats:
    """[ap, user] in bit/J: the paper's EE_kj and EE_vj."""
    snr = mean_snr_per_watt(tier)
    received = mean_power_w[:, None] * snr
    interference = np.maximum(received.sum(axis=0) - received, 0)
    sinr = offered_power_w(tier, mean_power_w)[:, None] * snr / (1 + interference)
    weight = np.zeros_like(snr)
    weight[tier.reaches] = tier.rate_weight(*np.nonzero(tier.reaches)).mean(axis=1)
    rate = weight * np.log1p(tier.sinr_factor * sinr) / np.log(2)
    power = (tier.circuit_power_w + tier.amplifier_slope * tier.max_power_w)[:, None]
    return np.divide(rate, power, out=np.zeros_like(rate), where=power > 0)


def quotas(tier: Tier, mean_power_w: Floats) -> Ints:
    """[ap]: how many users the budget covers at P̄ each."""
    offered = offered_power_w(tier, mean_power_w)
    covered = np.divide(tier.max_power_w, offered, out=np.zeros(tier.aps), where=offered > 0)
    return np.minimum(covered * _ROUNDED_UP, tier.users).astype(np.int64)


def deferred_acceptance(user_score: Floats, ap_score: Floats, allowed: Bools, quota: Ints) -> Ints:
    """The AP of each user, or -1, in the stable matching that is best for the users.

    Both sides prefer a higher score [ap, user], and among equals a lower index.
    """
    users = np.arange(allowed.shape[1])
    untried = np.where(allowed, user_score, -np.inf)
    while True:
        best = untried.argmax(axis=0)
        chosen = np.where(untried[best, users] > -np.inf, best, NOBODY)
        crowded = np.flatnonzero(np.bincount(chosen + 1, minlength=len(quota) + 1)[1:] > quota)
        if len(crowded) == 0:
            return chosen
        for ap in crowded:
            waiting = users[chosen == ap]
            ranked = waiting[np.argsort(-ap_score[ap, waiting], kind="stable")]
            untried[ap, ranked[quota[ap] :]] = -np.inf
