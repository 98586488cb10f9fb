"""The optimum of a tiny problem by the plainest means, to check the three exact methods.

It tries every way to give out the subchannels, and finds the powers of each with SciPy's SLSQP from
several starts. It proves nothing, and shares only the objectives and the evaluator with them.
"""

import itertools
import math

import numpy as np
from scipy.optimize import minimize

from rfvlc_opt import Allocation, Link, evaluate
from rfvlc_opt.problem.objectives import OBJECTIVES

# Powers are sought as the logarithm of their share of the budget. A link that is off is left to
# the set without it.
_LEAST_LOG_SHARE = math.log(1e-14)
_LOUD, _QUIET = math.log(0.3), math.log(1e-3)
_WORTH_SOLVING = 1e-5  # a set must be able to gain this much on the best


def enumerated_optimum(problem):
    """The best value and an allocation that has it, or None if none is feasible."""
    signed = OBJECTIVES[problem.objective].signed
    best, best_merit = None, -math.inf
    sets = [_LinkSet(problem, links) for links in _link_sets(problem)]
    for links in sorted(sets, key=lambda links: -links.hope):
        if links.hope - _WORTH_SOLVING * abs(links.hope) <= best_merit:
            break
        for allocation in links.local_optima() if links.could_meet_the_rates else ():
            scored = evaluate(problem, allocation)
            if scored.feasible and signed(scored.objective_value) > best_merit:
                best, best_merit = allocation, signed(scored.objective_value)
    return None if best is None else (signed(best_merit), best)


def _link_sets(problem):
    """Each choice of a user or nobody for each subchannel that keeps to C6, C7 and hybrid mode."""
    choices = [
        [None, *(Link(name, ap, int(user), subchannel) for user in np.flatnonzero(usable))]
        for name, tier in problem.instance.tiers.items()
        for ap in range(tier.aps)
        for subchannel, usable in enumerate(problem.usable(name, ap).T)
    ]
    for choice in itertools.product(*choices):
        links = [link for link in choice if link]
        pairs = {link[:3] for link in links}
        seats = {(user, name == "vlc" and not problem.hybrid) for name, _, user in pairs}
        if len(seats) == len(pairs) and len({k.user for k in links}) >= problem.users_to_serve:
            yield links


class _LinkSet:
    def __init__(self, problem, links):
        instance, count = problem.instance, len(links)
        self.links, self.objective = links, OBJECTIVES[problem.objective]
        self.user_weight = instance.user_weight
        aps = sorted({link[:2] for link in links})
        self.users = sorted({link.user for link in links})
        self.need = instance.min_rate_bps[self.users]
        self.of_user = np.equal.outer(range(instance.users), [k.user for k in links]) * 1.0
        self.of_ap = np.equal.outer(range(len(aps)), [aps.index(k[:2]) for k in links]) * 1.0
        self.fixed_w = sum(
            tier.circuit_power_w[ap] if (name, ap) in aps else tier.sleep_power_w[ap]
            for name, tier in instance.tiers.items()
            for ap in range(tier.aps)
        )
        self.budget, self.slope, self.hertz, self.own = np.zeros((4, count))
        self.cross = np.zeros((count, count))
        for i, (name, ap, user, subchannel, _) in enumerate(links):
            tier = instance.tiers[name]
            received = tier.snr_per_watt(slice(None), user, subchannel)
            self.budget[i], self.slope[i] = tier.max_power_w[ap], tier.amplifier_slope[ap]
            self.hertz[i] = tier.rate_weight(ap, user, subchannel)
            self.own[i] = tier.sinr_factor * received[ap]
            for k, other in enumerate(links):
                if k != i and (other.tier, other.subchannel) == (name, subchannel):
                    self.cross[i, k] = received[other.ap]
        # No powers beat full power on every link, free of interference and free of cost.
        most = self.of_user @ (self.hertz * np.log2(1 + self.own * self.budget))
        self.hope = self.objective.signed(
            self.objective.value(most, self.user_weight, self.fixed_w)
        )
        self.could_meet_the_rates = bool(np.all(most[self.users] >= self.need))

    def rates(self, log_share):
        power = self.budget * np.exp(log_share)
        sinr = self.own * power / (1 + self.cross @ power)
        return self.of_user @ (self.hertz * np.log1p(sinr)) / math.log(2)

    def local_optima(self):
        """From all links loud, and then from each link that interferes quiet in turn."""
        if not self.links:
            yield Allocation()
            return
        for quiet in (None, *np.flatnonzero(self.cross.any(axis=0))):
            start = np.where(np.arange(len(self.links)) == quiet, _QUIET, _LOUD)
            log_share = start if self.hope == 0 and not self.need.any() else self._climb(start)
            spent = np.maximum(self.of_ap @ np.exp(log_share), 1) @ self.of_ap
            power = self.budget * np.exp(log_share) / spent
            yield Allocation(k._replace(power_w=w) for k, w in zip(self.links, power, strict=True))

    def _climb(self, start):
        """Maximise a last variable, which the logarithm of the objective must reach."""
        needy = self.need > 0

        def slack(point):
            log_share, level = point[:-1], point[-1]
            rates = self.rates(log_share)
            return np.concatenate(
                [
                    1 - self.of_ap @ np.exp(log_share),
                    np.log(rates[self.users][needy] / self.need[needy]),
                    self._levels(log_share, rates) - level,
                ]
            )

        return minimize(
            lambda point: -point[-1],
            [*start, self._levels(start, self.rates(start)).min()],
            jac=lambda point: -np.eye(len(point))[-1],
            method="SLSQP",
            bounds=[(_LEAST_LOG_SHARE, 0)] * len(start) + [(None, None)],
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-8, "maxiter": 60},
        ).x[:-1]

    def _levels(self, log_share, rates):
        """Logarithms, the least of which is that of the objective over its hope."""
        if self.hope == 0:
            return np.zeros(1)
        if self.objective.name == "max-min":  # one for each user, since SLSQP needs no kinks
            return np.log(rates / self.hope)
        drawn_w = self.fixed_w + self.slope @ (self.budget * np.exp(log_share))
        value = self.objective.value(rates, self.user_weight, drawn_w)
        return self.objective.signed(np.log([value / abs(self.hope)]))
