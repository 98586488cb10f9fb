"""Changed copies of tiers and instances, which are themselves read-only."""

from typing import Any

from rfvlc_opt.problem.instance import TIER_KEYS, Instance, Tier


def tier_keys(tier: Tier) -> dict[str, Any]:
    """The keywords from which `Tier` builds `tier` again, without those at their default."""
    at_default = {
        "in_range": tier.in_range.all(),
        "amplifier_slope": (tier.amplifier_slope == 1).all(),
        "sleep_power_w": (tier.sleep_power_w == tier.circuit_power_w).all(),
    }
    values = {key: getattr(tier, key) for key in TIER_KEYS if not at_default.get(key)}
    return {key: value for key, value in values.items() if value is not None}


def changed_tier(tier: Tier, **changes: Any) -> Tier:
    """`tier` with some of its keywords changed, checked like a new one.

    A tier that never slept still does not when its circuit power changes.
    """
    return Tier(tier.name, **(tier_keys(tier) | changes))


def changed_instance(instance: Instance, *tiers: Tier, **changes: Any) -> Instance:
    """`instance` with `tiers` in place of those of the same names, and other keywords changed."""
    by_name = {**instance.tiers, **{tier.name: tier for tier in tiers}}
    kept = {key: getattr(instance, key) for key in ("min_rate_bps", "user_weight", "layout")}
    return Instance(*by_name.values(), **(kept | changes))
