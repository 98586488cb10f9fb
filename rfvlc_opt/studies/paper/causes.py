"""Measurements that help to explain why a claim fails, taken from the same figure's data."""

import numpy as np

from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.lists import histories
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.tables.wording import percent
from rfvlc_opt.studies.paper import BASELINE, HYBRID, NAIVE, ONCE, PROPOSED
from rfvlc_opt.studies.paper.evidence import grid, mean
from rfvlc_opt.studies.rows.measures import EFFICIENCY_BPJ, LOSSES


def first_round(results: Results) -> str:
    history = histories(results, results.design.curves[0].cells[0])
    share = float(mean(history[:, 0] / history.max(axis=1)))
    return (
        f"The first round already reaches {percent(share)} of the best. Only each AP's mean power "
        "feeds back into the matching. The paper does not give its stopping rule."
    )


def losses(results: Results) -> str:
    curve = results.design.curves[0]
    gaps = [gaps_of(results, curve, point) for point in range(len(curve.cells))]
    shares = (
        f"{label} {percent(float(mean(np.array([one.losses[name] for one in gaps]))))}"
        for name, label in LOSSES.items()
    )
    return f"By stage: {', '.join(shares)}. The paper does not give the size of its networks."


def iterating(results: Results) -> str:
    improvement = grid(results, PROPOSED, EFFICIENCY_BPJ) - grid(results, ONCE, EFFICIENCY_BPJ)
    improved, rows = (improvement > 0).sum(), np.isfinite(improvement).sum()
    return (
        f"Later rounds improve on the first in {improved} of {rows} "
        "rows. The best round is chosen by efficiency, not by rate."
    )


def hybrid(results: Results) -> str:
    own, other = (mean(grid(results, label, EFFICIENCY_BPJ)) for label in (PROPOSED, HYBRID))
    baseline = mean(grid(results, BASELINE, EFFICIENCY_BPJ))
    return (
        f"Hybrid costs the proposed scheme {percent(float(1 - other / own))} of its efficiency; "
        f"the baseline is {percent(float(1 - baseline / own))} below it. Only indoor users can "
        "have two APs, and behind walls they rarely have the strongest gain on an RF subchannel."
    )


def fairness(results: Results) -> str:
    own, naive = (mean(grid(results, label, "served"), 1)[-1] for label in (BASELINE, NAIVE))
    return (
        f"With the most users the baseline serves {own:.0f} and SCG-SCG-EPA {naive:.0f}. The "
        "baseline pays for that with subchannels given to weak users."
    )


def power_spent(results: Results) -> str:
    own, naive = (mean(grid(results, label, "total_power_w")) for label in (PROPOSED, NAIVE))
    return (
        f"SCG-SCG-EPA spends whole budgets and draws {naive:.0f} W. The proposed scheme maximises "
        f"efficiency, not rate, and draws {own:.0f} W."
    )


def admission(results: Results) -> str:
    served = {label: mean(grid(results, label, "served"), 1) for label in (PROPOSED, BASELINE)}
    counts = "; ".join(f"{label} {v[0]:.0f} to {v[-1]:.0f}" for label, v in served.items())
    return (
        f"Users served, from the lowest rate to the highest: {counts}. Users that cannot reach "
        "the rate are dropped, and their subchannels go to stronger ones."
    )


def strongest_gain(results: Results) -> str:
    served = ", ".join(
        f"{label} {mean(grid(results, label, 'served')):.1f}" for label in (PROPOSED, HYBRID, NAIVE)
    )
    return (
        f"Users served on average: {served}. All three give each subchannel to the strongest "
        "user, so outage means winning none, far more often than missing the minimum rate."
    )
