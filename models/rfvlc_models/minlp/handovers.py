"""Ties each step of a trace to the one before, in the model of time sharing.

A link has a variable for each way to come by it, with the capacity that this way leaves. So the
rates stay linear, and the rows here allow only the true way.
"""

from collections.abc import Iterator

import numpy as np

from rfvlc_models.minlp.coefficients import Arrival, Model, grouped
from rfvlc_models.minlp.rates import rows
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.arrays import Bools

STAYS, WITHIN, BETWEEN = "stays", "within", "between"


def arrivals_of(trace: Instance, has_variable: Bools) -> Iterator[tuple[Arrival, float]]:
    """Each with its capacity, for the links [step, ap, user]."""
    within, between = trace.handover_factor_within, trace.handover_factor_between
    for step, ap, user in np.argwhere(has_variable).tolist():
        ways = {STAYS: 1.0, WITHIN: within, BETWEEN: between} if step else {STAYS: 1.0}
        for way, factor in ways.items():
            capacity_bps = factor * float(trace.capacity_bps[step, ap, user])
            yield Arrival(*trace.aps[ap], user, step, way), capacity_bps


def add_handovers(m: Model, links: list[Arrival]) -> None:
    same_link = grouped(links, lambda k: (k.tier, k.ap, k.user, k.step))
    same_kind = grouped(links, lambda k: (k.tier == "vlc", k.user, k.step))
    allowed = {}
    for k in (k for k in links if k.step):
        had_link = sum(m.x[i] for i in same_link.get((k.tier, k.ap, k.user, k.step - 1), ()))
        had_kind = sum(m.x[i] for i in same_kind.get((k.tier == "vlc", k.user, k.step - 1), ()))
        is_true = {STAYS: had_link, WITHIN: had_kind - had_link, BETWEEN: 1 - had_kind}
        allowed[k] = m.x[k] <= is_true[k.way]
    m.handover = rows(allowed)


def arrivals_in(allocation: Allocation) -> Iterator[Arrival]:
    """The true one of each link."""
    links = {link[:-1] for link in allocation}
    kinds = {(link.tier == "vlc", link.user, link.step) for link in allocation}
    for tier, ap, user, step, _ in allocation:
        way = WITHIN if (tier == "vlc", user, step - 1) in kinds else BETWEEN
        stays = step == 0 or (tier, ap, user, step - 1) in links
        yield Arrival(tier, ap, user, step, STAYS if stays else way)
