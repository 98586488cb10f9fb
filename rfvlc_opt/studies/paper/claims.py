"""Each claim of the paper's results section, as a check on the data of its figure."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from rfvlc_opt.studies.analysis.estimates import estimate
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.lists import histories
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.tables.wording import percent, with_margin
from rfvlc_opt.studies.paper import BASELINE, HYBRID, JOINT, NAIVE, ONCE, PROPOSED
from rfvlc_opt.studies.paper.evidence import (
    Evidence,
    Verdict,
    about,
    above,
    all_of,
    grid,
    in_units,
    mean,
    positive,
    slows,
    trend,
)
from rfvlc_opt.studies.rows.measures import EFFICIENCY_BPJ, LOSSES, UPPER_BOUND_BPJ
from rfvlc_opt.support.arrays import Floats

RATE, OUTAGE = "sum_rate_bps", "outage"
_RISES, _FALLS = 1, -1
_ALL = (PROPOSED, ONCE, BASELINE, NAIVE, HYBRID)
_THREE = (PROPOSED, BASELINE, NAIVE)


class Claim(NamedTuple):
    """`cause` gives measurements that bear on the claim, shown unless it held.

    `source` is "ours" for a check that we add. It is never counted among the paper's claims.
    """

    figure: str
    text: str
    check: Callable[[Results], Evidence]
    cause: Callable[[Results], str] | None = None
    source: Literal["paper", "ours"] = "paper"


class Finding(NamedTuple):
    figure: str
    claim: str
    verdict: Verdict
    numbers: str
    cause: str
    source: str


def findings(figure: str, results: Results) -> list[Finding]:
    found = []
    own = [results.cell(c, p) for c in results.design.curves for p in range(len(c.cells))]
    left_out = sum(cell.left_out.total() for cell in own)
    remark = f"\nThe figure leaves out {left_out} rows." if left_out else ""
    for claim in CLAIMS:
        if claim.figure == figure:
            verdict, numbers = claim.check(results)
            cause = claim.cause(results) if claim.cause and verdict != "held" else ""
            found.append(
                Finding(figure, claim.text, verdict, numbers + remark, cause, claim.source)
            )
    return found


def _settles(results: Results) -> Evidence:
    rounds = grid(results, PROPOSED, "rounds")[0]
    definition = results.design.definitions[results.design.curves[0].cells[0]]
    limit, run = definition["options"]["max_rounds"], rounds[~np.isnan(rounds)]
    stopped = int((run < limit).sum())
    verdict: Verdict = "held" if 0 < stopped == len(run) else "undecided"
    history = histories(results, results.design.curves[0].cells[0])
    swing = percent(float(np.fmax.reduce(1 - history[:, -1] / history.max(axis=1))))
    return Evidence(
        verdict,
        f"{stopped} of {len(run)} drops stop before the limit of {limit} rounds, the last round "
        f"at most {swing} below the best",
    )


def _six_rounds(results: Results) -> Evidence:
    rounds = grid(results, PROPOSED, "rounds")[0]
    found = estimate(rounds)
    spread = f"from {np.fmin.reduce(rounds):g} to {np.fmax.reduce(rounds):g}"
    return Evidence(about(found.low, found.high, 6), f"{in_units(rounds, 'rounds')}, {spread}")


def _five_percent(results: Results) -> Evidence:
    curve = results.design.curves[0]
    gaps = [gaps_of(results, curve, point) for point in range(len(curve.cells))]
    exact = all(one.is_exact for one in gaps)
    lows = np.array([one.low for one in gaps])
    highs = lows if exact else np.array([one.high for one in gaps])
    return _about_five_percent(lows, highs)


def _five_percent_at_full_size(results: Results) -> Evidence:
    own = grid(results, PROPOSED, EFFICIENCY_BPJ)
    best_known = np.maximum(own, grid(results, JOINT, EFFICIENCY_BPJ))
    with np.errstate(invalid="ignore"):
        return _about_five_percent(
            1 - own / best_known, 1 - own / grid(results, JOINT, UPPER_BOUND_BPJ)
        )


def _about_five_percent(lows: Floats, highs: Floats) -> Evidence:
    """From the two ends of each gap, as [point, drop]."""
    low, high = estimate(lows.mean(axis=0)), estimate(highs.mean(axis=0))
    text = f"Mean gap {with_margin(low, 0.01)}%"
    if highs is not lows:
        text += f" against the best known, {with_margin(high, 0.01)}% against the bound"
    kept = lows[~np.isnan(lows)]
    if len(kept):
        text += f"; median {percent(float(np.median(kept)))}, worst {percent(kept.max())}"
    return Evidence(about(low.low, high.high, 0.05), text)


def _copes_better(results: Results) -> Evidence:
    rates, parts = results.design.axes[0].values, []
    for rate in (125e6, rates[-1]):
        own, other = (grid(results, label, EFFICIENCY_BPJ) for label in (PROPOSED, BASELINE))
        lost, others = (values[0] - values[rates.index(rate)] for values in (own, other))
        both = f"{in_units(lost, EFFICIENCY_BPJ)} against {in_units(others, EFFICIENCY_BPJ)}"
        text = f"Lost up to {rate / 1e6:g} Mbit/s: {both}"
        parts.append(Evidence(positive((others - lost)[None]), text))
    return all_of(parts)


def _ignores_min_rate(results: Results) -> Evidence:
    values = grid(results, NAIVE, EFFICIENCY_BPJ)
    change = float(np.fmax.reduce(np.abs(values - values[0]), axis=None))
    verdict: Verdict = "undecided"
    if not np.isnan(change):
        verdict = "not held" if change else "held"
    level = f"{mean(values) / 1e6:.4g} Mbit/J"
    return Evidence(verdict, f"{level}; the largest change on any drop is {change:g} bit/J")


def _both_above(measure: str, other: str) -> Callable[[Results], Evidence]:
    return lambda r: all_of([above(r, measure, label, other) for label in (PROPOSED, ONCE)])


# Measurements that help to explain why a claim fails, taken from the same figure's data


def _cause_first_round(results: Results) -> str:
    history = histories(results, results.design.curves[0].cells[0])
    share = float(mean(history[:, 0] / history.max(axis=1)))
    return (
        f"The first round already reaches {percent(share)} of the best. Only each AP's mean power "
        "feeds back into the matching. The paper does not give its stopping rule."
    )


def _cause_losses(results: Results) -> str:
    curve = results.design.curves[0]
    gaps = [gaps_of(results, curve, point) for point in range(len(curve.cells))]
    shares = (
        f"{label} {percent(float(mean(np.array([one.losses[name] for one in gaps]))))}"
        for name, label in LOSSES.items()
    )
    return f"By stage: {', '.join(shares)}. The paper does not give the size of its networks."


def _cause_iterating(results: Results) -> str:
    improvement = grid(results, PROPOSED, EFFICIENCY_BPJ) - grid(results, ONCE, EFFICIENCY_BPJ)
    improved, rows = (improvement > 0).sum(), np.isfinite(improvement).sum()
    return (
        f"Later rounds improve on the first in {improved} of {rows} "
        "rows. The best round is chosen by efficiency, not by rate."
    )


def _cause_hybrid(results: Results) -> str:
    own, other = (mean(grid(results, label, EFFICIENCY_BPJ)) for label in (PROPOSED, HYBRID))
    baseline = mean(grid(results, BASELINE, EFFICIENCY_BPJ))
    return (
        f"Hybrid costs the proposed scheme {percent(float(1 - other / own))} of its efficiency; "
        f"the baseline is {percent(float(1 - baseline / own))} below it. Only indoor users can "
        "have two APs, and behind walls they rarely have the strongest gain on an RF subchannel."
    )


def _cause_fairness(results: Results) -> str:
    own, naive = (mean(grid(results, label, "served"), 1)[-1] for label in (BASELINE, NAIVE))
    return (
        f"With the most users the baseline serves {own:.0f} and SCG-SCG-EPA {naive:.0f}. The "
        "baseline pays for that with subchannels given to weak users."
    )


def _cause_power_spent(results: Results) -> str:
    own, naive = (mean(grid(results, label, "total_power_w")) for label in (PROPOSED, NAIVE))
    return (
        f"SCG-SCG-EPA spends whole budgets and draws {naive:.0f} W. The proposed scheme maximises "
        f"efficiency, not rate, and draws {own:.0f} W."
    )


def _cause_admission(results: Results) -> str:
    served = {label: mean(grid(results, label, "served"), 1) for label in (PROPOSED, BASELINE)}
    counts = "; ".join(f"{label} {v[0]:.0f} to {v[-1]:.0f}" for label, v in served.items())
    return (
        f"Users served, from the lowest rate to the highest: {counts}. Users that cannot reach "
        "the rate are dropped, and their subchannels go to stronger ones."
    )


def _cause_strongest_gain(results: Results) -> str:
    served = ", ".join(
        f"{label} {mean(grid(results, label, 'served')):.1f}" for label in (PROPOSED, HYBRID, NAIVE)
    )
    return (
        f"Users served on average: {served}. All three give each subchannel to the strongest "
        "user, so outage means winning none, far more often than missing the minimum rate."
    )


CLAIMS = (
    Claim("convergence", "The iterative scheme converges.", _settles),
    Claim("convergence", "It takes about 6 rounds.", _six_rounds, _cause_first_round),
    Claim("gap", "It is about 5% below the optimum on average.", _five_percent, _cause_losses),
    Claim(
        "efficiency-users",
        "That gap of about 5% holds at full size too (the paper does not test this).",
        _five_percent_at_full_size,
        source="ours",
    ),
    Claim(
        "efficiency-users",
        "Both proposed schemes are more efficient than the baseline.",
        _both_above(EFFICIENCY_BPJ, BASELINE),
    ),
    Claim(
        "efficiency-users",
        "SCG-SCG-EPA is the least efficient.",
        lambda r: all_of(
            [above(r, EFFICIENCY_BPJ, label, NAIVE) for label in _ALL if label != NAIVE]
        ),
        _cause_fairness,
    ),
    Claim(
        "efficiency-users",
        "Iterating is more efficient than one pass.",
        lambda r: above(r, EFFICIENCY_BPJ, PROPOSED, ONCE),
        _cause_iterating,
    ),
    Claim(
        "efficiency-users",
        "Aggregated is more efficient than hybrid, with both proposed schemes.",
        _both_above(EFFICIENCY_BPJ, HYBRID),
        _cause_hybrid,
    ),
    Claim(
        "efficiency-users",
        "The aggregated baseline too is more efficient than hybrid.",
        lambda r: above(r, EFFICIENCY_BPJ, BASELINE, HYBRID),
        _cause_hybrid,
    ),
    Claim(
        "efficiency-users",
        "Efficiency rises with the number of users, for all schemes.",
        lambda r: trend(r, EFFICIENCY_BPJ, _RISES, *_ALL),
    ),
    Claim("efficiency-users", "That rise slows.", lambda r: slows(r, EFFICIENCY_BPJ, 100, *_ALL)),
    Claim(
        "sum-rate-users",
        "Both proposed schemes carry more than the baseline.",
        _both_above(RATE, BASELINE),
    ),
    Claim(
        "sum-rate-users",
        "Both carry more than SCG-SCG-EPA.",
        _both_above(RATE, NAIVE),
        _cause_power_spent,
    ),
    Claim(
        "sum-rate-users",
        "Iterating carries more than one pass.",
        lambda r: above(r, RATE, PROPOSED, ONCE),
        _cause_iterating,
    ),
    Claim(
        "sum-rate-users",
        "Aggregated carries more than hybrid, with both proposed schemes.",
        _both_above(RATE, HYBRID),
        _cause_hybrid,
    ),
    Claim(
        "sum-rate-users",
        "The sum rate rises with the number of users, for all four schemes.",
        lambda r: trend(r, RATE, _RISES, ONCE, *_THREE),
    ),
    Claim(
        "sum-rate-users",
        "The baseline's rise slows after 140 users.",
        lambda r: slows(r, RATE, 140, BASELINE),
    ),
    Claim(
        "min-rate",
        "Efficiency falls as the minimum rate rises, for the proposed scheme and the baseline.",
        lambda r: trend(r, EFFICIENCY_BPJ, _FALLS, PROPOSED, BASELINE),
        _cause_admission,
    ),
    Claim(
        "min-rate",
        "The proposed scheme loses less than the baseline, above all up to 125 Mbit/s.",
        _copes_better,
        _cause_admission,
    ),
    Claim("min-rate", "SCG-SCG-EPA does not depend on the minimum rate.", _ignores_min_rate),
    Claim(
        "line-of-sight",
        "Efficiency rises with the probability of line of sight, for all schemes.",
        lambda r: trend(r, EFFICIENCY_BPJ, _RISES, *_THREE),
    ),
    Claim(
        "line-of-sight",
        "The proposed scheme is the most efficient of the three in every class.",
        lambda r: above(r, EFFICIENCY_BPJ, *_THREE),
    ),
    Claim(
        "outage-users",
        "SCG-SCG-EPA has the most users in outage.",
        lambda r: above(r, OUTAGE, NAIVE, PROPOSED, BASELINE, HYBRID),
        _cause_strongest_gain,
    ),
    Claim(
        "outage-users",
        "Hybrid has more outage than the proposed scheme and the baseline.",
        lambda r: above(r, OUTAGE, HYBRID, PROPOSED, BASELINE),
        _cause_strongest_gain,
    ),
    Claim(
        "outage-users",
        "The baseline has less outage than the proposed scheme.",
        lambda r: above(r, OUTAGE, PROPOSED, BASELINE),
    ),
    Claim(
        "outage-users",
        "Outage rises with the number of users, for all schemes.",
        lambda r: trend(r, OUTAGE, _RISES, *_THREE, HYBRID),
    ),
    Claim(
        "circuit-power",
        "Efficiency falls as circuit power rises, for all schemes.",
        lambda r: trend(r, EFFICIENCY_BPJ, _FALLS, *_THREE),
    ),
)
