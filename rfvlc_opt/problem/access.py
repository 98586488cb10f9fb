"""How an AP divides itself among its users, and what applies under each way."""

from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import OBJECTIVES, Objective
from rfvlc_opt.support.errors import InputError, unknown_name

OFDMA = "ofdma"  # subchannels and powers
TDMA = "tdma"  # any shares of time
TDMA_EQUAL = "tdma-equal"  # equal shares of time
TIME_SHARING = (TDMA, TDMA_EQUAL)
ACCESSES = (OFDMA, *TIME_SHARING)
_USE_TIME_SHARING = f"use --access {TDMA} or {TDMA_EQUAL}"


def find_access(name: object) -> str:
    if not (isinstance(name, str) and name in ACCESSES):
        raise unknown_name("access", name, ACCESSES)
    return name


def default_access(instance: Instance) -> str:
    has_capacities = not all(tier.has_gains for tier in instance.tiers.values())
    return TDMA if has_capacities or instance.demand_bps is not None else OFDMA


def objectives_under(access: str, instance: Instance | None = None) -> list[str]:
    """The names of those that apply; without `instance`, of those that apply to some instance."""
    return [name for name, one in OBJECTIVES.items() if not _why_not(one, access, instance)]


def require_applies(instance: Instance, access: str, objective: str) -> None:
    """Refuse what would have no effect, or no meaning, and name what has."""
    if access == OFDMA and (key := _key_of_time_sharing(instance)):
        raise InputError(f"{key}: does not apply under --access {OFDMA}; {_USE_TIME_SHARING}")
    if cause := _why_not(OBJECTIVES[objective], access, instance):
        others = ", ".join(objectives_under(access, instance))
        raise InputError(f"--objective {objective} {cause}. Here --objective may be: {others}")


def _key_of_time_sharing(instance: Instance) -> str | None:
    for name, tier in instance.tiers.items():
        if not tier.has_gains:
            return f"{name}.capacity_bps"
        if (tier.airtime != 1).any():
            return f"{name}.airtime"
    return None if instance.demand_bps is None else "demand_bps"


def _why_not(objective: Objective, access: str, instance: Instance | None) -> str | None:
    if access == OFDMA:
        return f"needs time sharing; {_USE_TIME_SHARING}" if objective.uses_demands else None
    if not objective.uses_rates:
        return f"does not apply under --access {access}, where the power drawn is constant"
    if instance is None:
        return None
    if objective.uses_power and not instance.has_powers:
        return "needs powers, and the instance gives capacities without them"
    if objective.uses_demands and instance.demand_bps is None:
        return "needs demands, and the instance has no demand_bps"
    return None
