"""The cost of a handover as scenario keys give it: as factors, or as overhead times."""

from collections.abc import Mapping
from typing import Any

from rfvlc_opt.problem.instance_fields import TRACE_KEYS
from rfvlc_opt.support.errors import InputError

# The factor that each overhead stands for.
OVERHEADS = {
    f"handover_overhead_{kind}_s": f"handover_factor_{kind}" for kind in ("within", "between")
}


def trace_keywords(keys: Mapping[str, Any], period_s: float | None = None) -> dict[str, Any]:
    """The keywords of `Instance` that these keys set. An overhead takes the place of its factor.

    `period_s` counts where the keys give none.
    """
    keywords = {key: keys[key] for key in TRACE_KEYS if key in keys}
    period_s = keywords.get("period_s", period_s)
    for key, factor in OVERHEADS.items():
        if (overhead_s := keys.get(key)) is None:
            continue
        if period_s is None:
            raise InputError(f"{key}: needs period_s, since the factor is 1 − overhead / period")
        if overhead_s > period_s:
            raise InputError(
                f"{key}: {overhead_s:g} s is longer than period_s, {period_s:g} s, and a handover "
                f'costs one step at most. For milliseconds write "{overhead_s:g} ms"'
            )
        keywords[factor] = 1 - overhead_s / period_s
    return keywords


def refuse_factor_beside_overhead(given: Mapping[str, Any]) -> None:
    for key, factor in OVERHEADS.items():
        if given.get(key) is not None and factor in given:
            raise InputError(f"{key}: cannot be set beside {factor}; both give the same cost")
