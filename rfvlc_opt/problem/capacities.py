"""C [ap, user] of time sharing: the rate of a user who has the AP alone."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rfvlc_opt.problem.instance_fields import POSITIVE
from rfvlc_opt.support.arrays import Floats, checked, first_index
from rfvlc_opt.support.errors import InputError

if TYPE_CHECKING:
    from rfvlc_opt.problem.instance import Tier

_MOST_SINR_DB = 300.0  # as for gains


def capacities_from_gains(tier: "Tier") -> Floats:
    """Every AP spreads its budget evenly over the subchannels on which it has any gain."""
    each_w = tier.max_power_w / np.maximum(tier.sends_on.sum(axis=1), 1)
    capacity = np.zeros((tier.aps, tier.users))
    for subchannel, sends in enumerate(tier.sends_on.T):
        received = (each_w * sends)[:, None] * tier.snr_per_watt(subchannel=subchannel)
        # The APs before and after each one. The total less its own would lose the weak ones.
        interference = np.zeros_like(received)
        interference[1:] += np.cumsum(received[:-1], axis=0)
        interference[:-1] += np.cumsum(received[:0:-1], axis=0)[::-1]
        nats = np.log1p(tier.sinr_factor * received / (1 + interference))
        capacity += tier.rate_weight(subchannel=subchannel) * nats / math.log(2)
    return capacity


def capacities_from_sinr(
    tier_name: str, sinr_db: ArrayLike, bandwidth_hz: float, sinr_factor: float
) -> Floats:
    label = f"{tier_name}.sinr_db"
    bandwidth = float(checked(f"{tier_name}.bandwidth_hz", bandwidth_hz, (), POSITIVE))
    try:
        decibels = np.asarray(sinr_db)
    except ValueError:
        raise InputError(f"{label}: rows differ in length; expected [ap][user]") from None
    if decibels.dtype.kind not in "iuf":
        raise InputError(f"{label}: holds something that is no real number; expected [ap][user]")
    if decibels.ndim not in (2, 3):
        raise InputError(
            f"{label}: has shape {decibels.shape}; expected [ap][user] or [step][ap][user]"
        )
    for is_bad, cause in (
        (np.isnan(decibels), "is not a number; write -inf where there is no signal"),
        (decibels > _MOST_SINR_DB, f"dB is above {_MOST_SINR_DB:g} dB; are these linear values?"),
    ):
        if is_bad.any():
            index = first_index(is_bad)
            place = "".join(f"[{i}]" for i in index)
            raise InputError(f"{label}{place}: {decibels[index]:g} {cause}")
    sinr = 10 ** (decibels.astype(np.float64) / 10)
    return bandwidth * np.log1p(sinr_factor * sinr) / math.log(2)
