"""The WMMSE algorithm for single antennas, with a budget for each AP.

It is that of Shi et al., "An Iteratively Weighted MMSE Approach to Distributed Sum-Utility
Maximization for a MIMO Interfering Broadcast Channel" (2011). The factor e/(2π) of a VLC link
scales its own gain, and ρ·B scales its weight.
"""

from typing import Annotated

import numpy as np
from annotated_types import Interval

from rfvlc_opt import Outcome, Problem, State, aims_at
from rfvlc_opt.problem.objectives import SUM_RATE
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_strategies.paper.link_table import LinkTable

_FADED = 1e-9  # a link is switched off once it carries less than this share of its group's rate
_NEWTON_LIMIT = 100  # steps for an AP's price; what is still overspent then is scaled away
_WITHIN_BUDGET = 1 + 1e-12  # allows for rounding
_LEAST_DENOMINATOR = 1e-200  # below it, the squares and quotients lose all their digits


@aims_at(SUM_RATE)
def wmmse(
    problem: Problem,
    state: State,
    *,
    tolerance: Annotated[float, Interval(ge=0, lt=1)] = 1e-5,
    max_iterations: Annotated[int, Interval(ge=1)] = 500,
) -> Outcome:
    """The weighted MMSE algorithm for the weighted sum rate. Ignores minimum rates."""
    table, heartbeat = LinkTable(problem, state), Heartbeat()
    links, _ = table.links()
    weight = links.weight * problem.instance.user_weight[table.holder]
    share, most_iterations = np.zeros_like(weight), 0
    groups = len(links.first_row) - 1
    for group in range(groups):
        rows = slice(*links.first_row[group : group + 2])
        aps = rows.stop - rows.start
        cross = links.cross[slice(*links.first_pair[group : group + 2])].reshape(aps, aps, -1)
        share[rows], iterations = _iterate(
            links.gain[rows], cross, weight[rows], tolerance, max_iterations
        )
        most_iterations = max(most_iterations, iterations)
        heartbeat("WMMSE: %d of %d groups of APs", group + 1, groups)
    return Outcome(table.allocation(share), details={"iterations": most_iterations})


def _iterate(
    gain: Floats, cross: Floats, weight: Floats, tolerance: float, max_iterations: int
) -> tuple[Floats, int]:
    """Shares of the budgets [ap, subchannel] for APs that interfere, and the iterations taken.

    Gains are SNRs at the whole budget; `cross` is [victim, source, subchannel].
    """

    def noise_at(share: Floats) -> Floats:
        return 1 + np.einsum("vas,as->vs", cross, share)

    used = gain * weight > 0
    share = used / np.maximum(used.sum(axis=1, keepdims=True), 1)
    noise = noise_at(share)
    rate = weight * np.log1p(gain * share / noise)
    iterations, rising = 0, True
    while rising and iterations < max_iterations:
        received = noise + gain * share
        receiver = np.sqrt(gain * share) / received  # u
        mse_weight = weight * received / noise  # α·w
        interference_price = mse_weight * receiver**2
        share = _within_budgets(
            mse_weight * receiver * np.sqrt(gain),
            interference_price * gain + np.einsum("vas,vs->as", cross, interference_price),
        )
        noise, before = noise_at(share), rate.sum()
        rate = weight * np.log1p(gain * share / noise)
        iterations, rising = iterations + 1, rate.sum() - before > tolerance * before
    return np.where(rate > _FADED * rate.sum(), share, 0.0), iterations


def _within_budgets(numerator: Floats, denominator: Floats) -> Floats:
    """v² for v = numerator / (denominator + μ), with each AP's least μ ≥ 0 that gives Σ v² ≤ 1."""
    alive = denominator > _LEAST_DENOMINATOR
    numerator, denominator = numerator * alive, np.where(alive, denominator, 1)
    price = np.maximum(numerator - denominator, 0).max(axis=1)  # below it, one v alone passes 1
    for _ in range(_NEWTON_LIMIT):
        share = (numerator / (denominator + price[:, None])) ** 2
        spent = share.sum(axis=1)
        over = spent > _WITHIN_BUDGET
        if not over.any():
            break
        # 1 / ‖v‖ is concave in μ, so Newton's steps on it rise to the root.
        slope = (share / (denominator + price[:, None])).sum(axis=1)
        price[over] += (np.sqrt(spent[over]) - 1) * spent[over] / slope[over]
    return np.asarray(share / np.maximum(spent, 1)[:, None])
