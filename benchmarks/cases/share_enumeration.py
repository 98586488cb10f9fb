"""The optimum of a tiny time-sharing problem by the plainest means, to check the exact methods.

It tries every association. Equal shares have a closed form. Free shares are a linear program,
solved in fractions so that no scale can mislead it. It shares only the objectives and the evaluator
with the exact methods.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import minimize

from rfvlc_opt import Allocation, evaluate
from rfvlc_opt.problem.objectives import OBJECTIVES

_FAIR_GAP = 1e-6  # to which the geometric mean is proved; the other objectives are exact


def enumerated_optimum(problem, slack=0.0):
    """The best value and an allocation that has it, or None if none is feasible.

    Minimum rates may be short, and free shares may pass the airtime, by the share `slack`. The
    evaluator accepts up to 1e-6. That matters where minimum rates take up all of an AP's time.
    """
    instance, objective = problem.instance, OBJECTIVES[problem.objective]
    equal = problem.access == "tdma-equal"
    demand = math.inf if instance.demand_bps is None else instance.demand_bps
    power_w = evaluate(problem, Allocation()).total_power_w
    need = instance.min_rate_bps * (1 - slack - 1e-11)

    def value(shares):
        carried = np.minimum((shares * instance.capacity_bps).sum(axis=0), demand)
        return objective.value_in(instance, carried, power_w)

    # No free shares beat those in which every user has its APs alone.
    candidates = []
    for linked in associations(problem):
        load = np.maximum(linked.sum(axis=1), 1) if equal else 1 / (1 + slack)
        most = linked * (instance.airtime / load)[:, None]
        if np.all((most * instance.capacity_bps).sum(axis=0) >= need * linked.any(axis=0)):
            candidates.append((value(most), most, linked))
    best = None
    for hope, most, linked in sorted(candidates, key=lambda candidate: -candidate[0]):
        if best is not None and hope <= best[0]:
            break
        shares = most if equal else best_shares(problem, linked, slack)
        if shares is not None and (best is None or value(shares) > best[0]):
            best = value(shares), Allocation.from_shares(instance, shares, linked)
    return best


def associations(problem, idle_links_may_hurt=False):
    """Each `linked` [ap, user] that keeps to C1, C6, C7, hybrid mode, `fix` and `min_served`."""
    instance = problem.instance
    kind = instance.is_vlc & (not problem.hybrid)
    choices = []
    for allowed in problem.may_link.T:
        seats = [np.flatnonzero(allowed & (kind == light)).tolist() for light in (False, True)]
        if problem.access == "tdma" and not idle_links_may_hurt:  # a second may have a share of 0
            own = {(), *itertools.product(*filter(None, seats))}
        else:
            own = {(), *itertools.product(*seats), *((ap,) for aps in seats for ap in aps)}
        choices.append([np.isin(range(len(allowed)), aps) for aps in sorted(own)])
    for choice in itertools.product(*choices):
        linked = np.array(choice).T
        if linked.any(axis=0).sum() >= problem.min_served:
            yield linked


def best_shares(problem, linked, slack=0.0):
    """The best free shares [ap, user] of these links, or None if they cannot meet C8."""
    instance, users = problem.instance, range(problem.instance.users)
    links = [tuple(link) for link in np.argwhere(linked).tolist()]
    need = [_exact(rate) * (1 - _exact(slack)) for rate in instance.min_rate_bps * linked.any(0)]
    rows = [
        ({link: 1 for link in links if link[0] == ap}, _exact(airtime) * (1 + _exact(slack)))
        for ap, airtime in enumerate(instance.airtime)
    ]
    for j in users:
        less_rate = {link: -_exact(instance.capacity_bps[link]) for link in links if link[1] == j}
        rows.append(({("carried", j): 1, **less_rate}, 0))
        if need[j]:
            rows += [({("met", j): 1, **less_rate}, 0), ({("met", j): 1}, need[j])]
        if instance.demand_bps is not None:
            rows.append(({("carried", j): 1}, _exact(instance.demand_bps[j])))
        if problem.objective == "max-min":
            rows.append(({"least": 1, ("carried", j): -1}, 0))
    program = _Simplex(rows)
    met = {("met", j): 1 for j in users if need[j]}
    point = program.maximise(met, and_keep_it=True)
    if sum(point.get(name, 0) for name in met) < sum(need):
        return None

    def vertex(gains):
        """The carried rates, and the shares."""
        point = program.maximise(gains)
        shares = np.zeros(linked.shape)
        shares[linked] = [float(point.get(link, 0)) for link in links]
        return np.array([float(point.get(("carried", j), 0)) for j in users]), shares

    def weighted(weights):
        return vertex({("carried", j): _exact(weights[j]) for j in users})

    if problem.objective == "max-min":
        return vertex({"least": 1})[1]
    if problem.objective == "proportional-fair":
        return _fairest(weighted, len(users))
    if problem.objective == "satisfaction":
        return weighted(1 / instance.demand_bps)[1]
    ones = np.ones(len(users))
    return weighted({"sum-rate": instance.user_weight, "efficiency": ones}[problem.objective])[1]


def _fairest(weighted, users):
    """The best mix of vertices. The tangent there gives a further vertex, or proves the mix."""
    vertices = [weighted(only_one) for only_one in np.eye(users)]
    most = np.array([rates[j] for j, (rates, _) in enumerate(vertices)])
    if not most.all():
        return vertices[0][1]
    for _ in range(50):
        rates = np.array([rates for rates, _ in vertices]) / most

        def loss(mix, rates=rates):
            """At its least the mix sums to 1, so that needs no constraint."""
            mixed = np.maximum(mix @ rates, 1e-9)
            return mix.sum() - np.log(mixed).mean(), 1 - (rates / mixed).mean(axis=1)

        start, bounds = np.full(len(rates), 1 / len(rates)), [(0, None)] * len(rates)
        options = {"ftol": 1e-16, "maxiter": 500}
        mix = minimize(loss, start, jac=True, method="SLSQP", bounds=bounds, options=options).x
        mix = np.maximum(mix, 0) / np.maximum(mix, 0).sum()
        slope = 1 / (mix @ rates * most)
        further = weighted(slope)
        if (slope * further[0]).mean() <= 1 + _FAIR_GAP:
            return np.tensordot(mix, [shares for _, shares in vertices], 1)
        vertices.append(further)
    raise AssertionError("the fairest shares were not found")


def _exact(number):
    """Rounded to 12 digits, so that 0.8 of 10 Mbit/s is 8 Mbit/s."""
    return Fraction(f"{number:.12g}")


class _Simplex:
    """Over variables of at least 0. A row is ({variable: coefficient}, a limit of at least 0)."""

    def __init__(self, rows):
        self.basis = list(range(len(rows)))  # the slacks
        self.rows = [{**terms, i: 1, "limit": limit} for i, (terms, limit) in enumerate(rows)]
        self.free = list(dict.fromkeys(k for row in self.rows for k in row if k != "limit"))

    def maximise(self, gains, and_keep_it=False):
        """The variables of the last basis, by Bland's rule. All others are 0."""
        gains = dict(gains)
        for name, row in zip(self.basis, self.rows, strict=True):
            _eliminate(name, row, gains)
        while (entering := next((k for k in self.free if gains.get(k, 0) > 0), None)) is not None:
            *_, leaving = min(
                (Fraction(row.get("limit", 0)) / row[entering], self.free.index(self.basis[i]), i)
                for i, row in enumerate(self.rows)
                if row.get(entering, 0) > 0
            )
            row = self.rows[leaving]
            pivot = {name: Fraction(value) / row[entering] for name, value in row.items()}
            for other in (*self.rows, gains):
                _eliminate(entering, pivot, other)
            self.rows[leaving], self.basis[leaving] = pivot, entering
        if and_keep_it:
            self.free = [name for name in self.free if not gains.get(name)]
        return {k: row.get("limit", 0) for k, row in zip(self.basis, self.rows, strict=True)}


def _eliminate(name, pivot, row):
    if factor := row.get(name):
        for key, value in pivot.items():
            row[key] = row.get(key, 0) - factor * value
            if not row[key]:
                del row[key]
