"""The subchannel subproblem: at fixed powers and assignment, a MILP for each Dinkelbach step."""

import itertools
import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse.csgraph import connected_components

from rfvlc_models import external_solvers
from rfvlc_models.external_solvers.report import Limits
from rfvlc_models.minlp.coefficients import MAX_LINKS, Index, PowerModel, power_model
from rfvlc_models.minlp.origin import rows
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Bools, Floats, Ints
from rfvlc_opt.support.errors import StrategyError
from rfvlc_opt.support.limits import require_at_most

MAX_GROUP = 4  # interfering APs whose every on/off pattern is modelled
log = logging.getLogger("rfvlc.milp")


class Offer(NamedTuple):
    """A link, with its rate while exactly the APs of `pattern` send on its subchannel.

    `drawn_w` is its power times the amplifier's slope.
    """

    link: Index
    pattern: tuple[int, ...]
    group: int
    rate_bps: float
    drawn_w: float


def best_subchannels(
    problem: Problem,
    assignment: Mapping[str, Bools],
    power_w: Mapping[str, Floats],
    gap: float,
    seconds: float,
) -> dict[str, Ints]:
    """[ap, subchannel]: the most efficient users, or -1, if each link gets its AP's `power_w`."""
    external_solvers.require("highs")
    deadline = time.monotonic() + seconds
    offers = list(itertools.islice(_offers(problem, assignment, power_w), 5 * MAX_LINKS + 1))
    require_at_most("variables of the MILP", len(offers), 5 * MAX_LINKS)
    tiers = problem.instance.tiers
    grids = {name: np.full((t.aps, t.subchannels), NOBODY) for name, t in tiers.items()}
    for offer in _dinkelbach(problem, offers, gap, deadline) if offers else ():
        grids[offer.link.tier][offer.link.ap, offer.link.subchannel] = offer.link.user
    return grids


def _offers(
    problem: Problem, assignment: Mapping[str, Bools], power_w: Mapping[str, Floats]
) -> Iterator[Offer]:
    for name, tier in problem.instance.tiers.items():
        served, power = assignment[name] & problem.can_serve(name), power_w[name]
        _, labels = connected_components(served @ tier.reaches.T, directed=False)
        for ap in np.flatnonzero(served.any(axis=1)).tolist():
            group = np.flatnonzero((labels == labels[ap]) & served.any(axis=1)).tolist()
            users = np.flatnonzero(served[ap])
            usable = problem.usable(name, ap)[users]
            signal = tier.sinr_factor * power[ap] * tier.snr_per_watt(ap, users) * usable
            drawn_w = tier.amplifier_slope[ap] * power[ap]
            heard = {k: power[k] * tier.snr_per_watt(k, users) for k in group if k != ap}
            # In a larger group all others are taken to send, so the true rates are no lower.
            sizes = range(len(group)) if len(group) <= MAX_GROUP else [len(heard)]
            for others in itertools.chain(*(itertools.combinations(heard, n) for n in sizes)):
                sinr = signal / (1 + sum(heard[k] for k in others))
                rate = tier.rate_weight(ap, users) * np.log1p(sinr) / math.log(2)
                pattern = tuple(sorted((ap, *others)))
                for row, subchannel in np.argwhere(rate > 0).tolist():
                    link = Index(name, ap, int(users[row]), subchannel)
                    yield Offer(link, pattern, group[0], rate[row, subchannel], drawn_w)


def _formulate(problem: Problem, offers: list[Offer], power: PowerModel) -> Any:
    need = problem.instance.min_rate_bps
    seats, patterns, by_user, weak, sending = (defaultdict(list) for _ in range(5))
    m = pyo.ConcreteModel("Subchannels at fixed powers")
    m.s = pyo.Var(range(len(offers)), domain=pyo.Binary)
    m.a = pyo.Var(range(len(need)), domain=pyo.Binary)
    for number, (link, pattern, _, rate, _) in enumerate(offers):
        seats[link.tier, link.subchannel, pattern, link.ap].append(m.s[number])
        if power.waking_w[link.sender] > 0:
            sending[link.slot].append(m.s[number])
        if need[link.user] > 0:
            by_user[link.user].append(min(1.0, rate / need[link.user]) * m.s[number])
            if rate < need[link.user]:  # a link that suffices alone can never break C8
                weak[link].append(m.s[number])
    groups = {(o.link.tier, o.link.subchannel, o.pattern): o.group for o in offers}
    m.on = pyo.Var(range(len(groups)), domain=pyo.Binary, doc="the pattern is the one in use")
    m.C4 = pyo.ConstraintList()
    for number, ((name, subchannel, pattern), group) in enumerate(groups.items()):
        patterns[name, subchannel, group].append(m.on[number])
        for ap in pattern:
            if (name, subchannel, pattern, ap) in seats:
                m.C4.add(sum(seats[name, subchannel, pattern, ap]) <= m.on[number])
    m.one_pattern = rows({key: sum(on) <= 1 for key, on in patterns.items()})
    m.C5 = rows({link: sum(s) <= m.a[link.user] for link, s in weak.items()})
    m.C8 = rows({j: sum(by_user[j]) >= m.a[j] for j in {link.user for link in weak}})
    m.awake = pyo.Var(sorted({slot[:2] for slot in sending}), domain=pyo.Binary)
    m.awake_to_send = rows({slot: sum(s) <= m.awake[slot[:2]] for slot, s in sending.items()})
    m.objective = pyo.Objective(expr=0, sense=pyo.maximize)
    return m


def _dinkelbach(problem: Problem, offers: list[Offer], gap: float, deadline: float) -> list[Offer]:
    """Maximise rate − η·power, raise η to the answer's efficiency, and repeat until it stays."""
    power = power_model(problem.instance, {offer.link.sender: 0.0 for offer in offers})
    m = _formulate(problem, offers, power)
    unit_bps = max(offer.rate_bps for offer in offers) / 100
    best: list[Offer] = []
    efficiency = 0.0
    while True:
        worth = ((o.rate_bps - efficiency * o.drawn_w) / unit_bps for o in offers)
        earned = sum(value * m.s[number] for number, value in enumerate(worth))
        waking_w = sum(power.waking_w[ap] * m.awake[ap] for ap in m.awake)
        m.objective.set_value(earned - efficiency / unit_bps * waking_w)
        # The first step only finds a level for η, so a rough answer will do.
        limits = Limits(gap / 2 if best else max(gap, 0.05), max(deadline - time.monotonic(), 0.1))
        report = external_solvers.run("highs", m, limits)
        if report.stopped == "interrupted":
            raise KeyboardInterrupt
        if report.stopped in ("failed", "infeasible"):
            raise StrategyError(report.message or "HiGHS failed: it found even no links infeasible")
        taken = [o for n, o in enumerate(offers) if report.has_point and m.s[n].value > 0.5]
        rate, drawn_w = sum(o.rate_bps for o in taken), _drawn_w(power, taken)
        # No allocation passes η by more than the greatest surplus over the least power.
        settled = rate - efficiency * drawn_w <= max(gap / 2, 1e-9) * efficiency * power.least_w
        if rate > efficiency * drawn_w:
            best, efficiency = taken, rate / drawn_w
        if report.stopped == "time limit":
            log.warning("The milp stage ran out of time, and keeps its best allocation so far.")
        if settled or report.stopped == "time limit":
            return best


def _drawn_w(power: PowerModel, taken: list[Offer]) -> float:
    waking_w = sum(power.waking_w[ap] for ap in {offer.link.sender for offer in taken})
    return power.asleep_w + waking_w + sum(offer.drawn_w for offer in taken)
