"""Catches numbers that are valid, yet surely or probably not what their owner meant."""

import logging

import numpy as np

from rfvlc_opt.networks.rate_units import rate_warnings, require_rates_in_one_unit
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError, number_of
from rfvlc_opt.support.limits import MOST_REAL_NOISE_W

_UNREAL_SNR_PER_WATT = 1e10
# Inverted path losses: hardly any is below 30 dB, and most networks have one above 70 dB.
_INVERTED_TYPICAL, _INVERTED_GREATEST = 1e3, 1e7
_LARGEST_DECIBELS, _WITHIN_1_DB = 1000, 0.79
_UNREAL_SINR_DB = 120
log = logging.getLogger("rfvlc.files")


def refuse_wrong_sign(tier: Tier, gains: Floats, decibels_advice: str = "") -> None:
    """Refuse a path loss that was given as a gain, in dB or linear.

    `decibels_advice` says how to mend the sign where `gains` were converted from dB.
    """
    greatest = gains.max()
    # A linear gain that is taken for a loss in dB comes out just below 1.
    if greatest < (_WITHIN_1_DB if decibels_advice else 1):
        return
    positive = gains[gains > 0]
    lowest = positive.min()
    if decibels_advice:
        if _has_real_noise(tier) and _is_unreal(tier, greatest):
            raise InputError(
                f"{tier.name}: a gain of {10 * np.log10(greatest):+.4g} dB means that nothing "
                f"is lost on the way. Is the sign wrong? {decibels_advice}"
            )
    elif lowest > 1 and greatest < _LARGEST_DECIBELS and _is_unreal(tier, lowest):
        raise InputError(
            f"{tier.name}.gain: values from {lowest:g} to {greatest:g} look like a loss in dB; "
            "give linear gains, 10^(-loss/10)"
        )
    elif _has_real_noise(tier):
        found = f"{tier.name}.gain: reaches {greatest:.3g}, so that more is received than sent"
        if np.median(positive) > _INVERTED_TYPICAL or greatest > _INVERTED_GREATEST:
            raise InputError(
                f"{found}. Is the sign of a path loss wrong? A gain is 10^(-loss/10). For gains "
                "that are divided by the noise, set noise_psd × bandwidth_hz to 1"
            )
        if _is_unreal(tier, greatest):
            log.warning("%s. Is the path loss missing, or its sign wrong?", found)


def refuse_linear_sinr(tier: str, sinr_db: Floats) -> None:
    """Linear ratios that were given as decibels. Those are never negative."""
    if not sinr_db.min() >= 0:
        return
    if sinr_db.max() > _UNREAL_SINR_DB:
        raise InputError(
            f"{tier}.sinr_db: values from {sinr_db.min():g} to {sinr_db.max():g} look linear; give "
            "10·log10(SINR)"
        )
    if (sinr_db == 0).sum() > 1:
        log.warning(
            "%s.sinr_db: several are 0 dB, an SINR of 1, and none is lower. If 0 means no link, "
            "write -inf. If they are linear, give 10·log10(SINR).",
            tier,
        )


def check_rates(instance: Instance) -> None:
    require_rates_in_one_unit(instance)
    for warning in rate_warnings(instance):
        log.warning(warning)


def warn_if_swapped(tier: str, aps: int, users: int, advice: str) -> None:
    """For an array whose axes nothing else confirms. Few studies have more APs than users."""
    if aps > users:
        log.warning(
            "%s: read as %d APs and only %s. If it is the other way round, %s.",
            tier,
            aps,
            number_of(users, "user"),
            advice,
        )


def _has_real_noise(tier: Tier) -> bool:
    return tier.noise_psd * tier.bandwidth_hz < MOST_REAL_NOISE_W


def _is_unreal(tier: Tier, gain: float) -> bool:
    received = gain if tier.responsivity is None else (tier.responsivity * gain) ** 2
    return received > _UNREAL_SNR_PER_WATT * tier.noise_psd * tier.bandwidth_hz
