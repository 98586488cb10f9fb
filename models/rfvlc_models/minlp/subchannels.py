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

from rfvlc_models import external_solvers
from rfvlc_models.external_solvers import pyomo_routes
from rfvlc_models.external_solvers.exchange import SolverLimits
from rfvlc_models.minlp.coefficients import MAX_LINKS, Index, PowerModel, power_model
from rfvlc_models.minlp.rates import rows
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Bools, Floats, Ints
from rfvlc_opt.support.errors import StrategyError
from rfvlc_opt.support.graphs import component_labels
from rfvlc_opt.support.limits import require_at_most
from rfvlc_opt.support.stopping import Stop

MAX_GROUP = 4  # interfering APs whose every on/off pattern is modelled
_MAX_VARIABLES = 5 * MAX_LINKS  # a link of the MINLP has about five
_LARGEST_COST = 100  # the best link's rate in the objective: well above HiGHS's tolerances
_FIRST_GAP = 0.05  # the first step only finds a level for η, so a rough answer will do
_LEAST_STEP_S = 0.1  # so that a step that starts late can still find a point
_FINEST_GAP = 1e-9  # below this, rounding could keep the steps from ending
log = logging.getLogger("rfvlc.milp")


class RatedLink(NamedTuple):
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
    listed = _candidates(problem, assignment, power_w)
    candidates = list(itertools.islice(listed, _MAX_VARIABLES + 1))
    require_at_most("variables of the MILP", len(candidates), _MAX_VARIABLES)
    tiers = problem.instance.tiers
    grids = {name: np.full((t.aps, t.subchannels), NOBODY) for name, t in tiers.items()}
    if candidates:
        for taken in _dinkelbach(problem, candidates, gap, deadline):
            grids[taken.link.tier][taken.link.ap, taken.link.subchannel] = taken.link.user
    return grids


def _candidates(
    problem: Problem, assignment: Mapping[str, Bools], power_w: Mapping[str, Floats]
) -> Iterator[RatedLink]:
    for name, tier in problem.instance.tiers.items():
        served, power = assignment[name] & problem.can_serve(name), power_w[name]
        labels = component_labels(served @ tier.reaches.T)
        for ap in np.flatnonzero(served.any(axis=1)).tolist():
            group = np.flatnonzero((labels == labels[ap]) & served.any(axis=1)).tolist()
            users = np.flatnonzero(served[ap])
            usable = problem.usable(name, ap)[users]
            signal = tier.sinr_factor * power[ap] * tier.snr_per_watt(ap, users) * usable
            drawn_w = tier.amplifier_slope[ap] * power[ap]
            interference = {k: power[k] * tier.snr_per_watt(k, users) for k in group if k != ap}
            # In a larger group all others are taken to send, so the true rates are no lower.
            sizes = range(len(group)) if len(group) <= MAX_GROUP else [len(interference)]
            subsets = (itertools.combinations(interference, size) for size in sizes)
            for others in itertools.chain(*subsets):
                sinr = signal / (1 + sum(interference[k] for k in others))
                rate = tier.rate_weight(ap, users) * np.log1p(sinr) / math.log(2)
                pattern = tuple(sorted((ap, *others)))
                for row, subchannel in np.argwhere(rate > 0).tolist():
                    link = Index(name, ap, int(users[row]), subchannel)
                    yield RatedLink(link, pattern, group[0], rate[row, subchannel], drawn_w)


def _formulate(problem: Problem, candidates: list[RatedLink], power: PowerModel) -> Any:
    min_rate_bps = problem.instance.min_rate_bps
    by_slot, patterns, by_user, weak, sending = (defaultdict(list) for _ in range(5))
    m = pyo.ConcreteModel("Subchannels at fixed powers")
    m.s = pyo.Var(range(len(candidates)), domain=pyo.Binary)
    m.a = pyo.Var(range(len(min_rate_bps)), domain=pyo.Binary)
    for number, (link, pattern, _, rate, _) in enumerate(candidates):
        by_slot[link.tier, link.subchannel, pattern, link.ap].append(m.s[number])
        if power.waking_w[link.sender] > 0:
            sending[link.slot].append(m.s[number])
        if min_rate_bps[link.user] > 0:
            by_user[link.user].append(min(1.0, rate / min_rate_bps[link.user]) * m.s[number])
            if rate < min_rate_bps[link.user]:  # a link that suffices alone can never break C8
                weak[link].append(m.s[number])
    groups = {(c.link.tier, c.link.subchannel, c.pattern): c.group for c in candidates}
    m.on = pyo.Var(range(len(groups)), domain=pyo.Binary, doc="the pattern is the one in use")
    m.C4 = pyo.ConstraintList()
    for number, ((name, subchannel, pattern), group) in enumerate(groups.items()):
        patterns[name, subchannel, group].append(m.on[number])
        for ap in pattern:
            if (name, subchannel, pattern, ap) in by_slot:
                m.C4.add(sum(by_slot[name, subchannel, pattern, ap]) <= m.on[number])
    m.one_pattern = rows({key: sum(on) <= 1 for key, on in patterns.items()})
    m.C5 = rows({link: sum(s) <= m.a[link.user] for link, s in weak.items()})
    m.C8 = rows({j: sum(by_user[j]) >= m.a[j] for j in {link.user for link in weak}})
    m.awake = pyo.Var(sorted({slot[:2] for slot in sending}), domain=pyo.Binary)
    m.awake_to_send = rows({slot: sum(s) <= m.awake[slot[:2]] for slot, s in sending.items()})
    m.objective = pyo.Objective(expr=0, sense=pyo.maximize)
    return m


def _dinkelbach(
    problem: Problem, candidates: list[RatedLink], gap: float, deadline: float
) -> list[RatedLink]:
    """Maximise rate − η·power, raise η to the answer's efficiency, and repeat until it stays."""
    power = power_model(problem.instance, {candidate.link.sender: 0.0 for candidate in candidates})
    m = _formulate(problem, candidates, power)
    unit_bps = max(candidate.rate_bps for candidate in candidates) / _LARGEST_COST
    incumbent: list[RatedLink] = []
    efficiency = 0.0
    while True:
        net_rates = ((c.rate_bps - efficiency * c.drawn_w) / unit_bps for c in candidates)
        net_rate = sum(value * m.s[number] for number, value in enumerate(net_rates))
        waking_w = sum(power.waking_w[ap] * m.awake[ap] for ap in m.awake)
        m.objective.set_value(net_rate - efficiency / unit_bps * waking_w)
        seconds = max(deadline - time.monotonic(), _LEAST_STEP_S)
        limits = SolverLimits(gap / 2 if incumbent else max(gap, _FIRST_GAP), seconds)
        # In this process, since a worker would take longer to start than most steps take.
        report = pyomo_routes.solve("highs", m, limits)
        if report.stopped == Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if report.stopped in (Stop.FAILED, Stop.INFEASIBLE):
            raise StrategyError(report.message or "HiGHS failed: it found even no links infeasible")
        taken = [c for n, c in enumerate(candidates) if report.has_point and m.s[n].value > 0.5]
        rate, drawn_w = sum(c.rate_bps for c in taken), _drawn_w(power, taken)
        # No allocation passes η by more than the greatest surplus over the least power.
        negligible = max(gap / 2, _FINEST_GAP) * efficiency * power.least_w
        settled = rate - efficiency * drawn_w <= negligible
        if rate > efficiency * drawn_w:
            incumbent, efficiency = taken, rate / drawn_w
        if report.stopped == Stop.TIME_LIMIT:
            log.warning("The milp stage ran out of time, and keeps its best allocation so far.")
        if settled or report.stopped == Stop.TIME_LIMIT:
            return incumbent


def _drawn_w(power: PowerModel, taken: list[RatedLink]) -> float:
    waking_w = sum(power.waking_w[ap] for ap in {candidate.link.sender for candidate in taken})
    return power.asleep_w + waking_w + sum(candidate.drawn_w for candidate in taken)
