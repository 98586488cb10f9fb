"""Chooses the form of the relaxation, and sets up a master LP and first multipliers for it."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.columns import Columns, columns_of_plan, copy_for
from rfvlc_models.branch_and_price.effort import Effort
from rfvlc_models.branch_and_price.master.fractional import FractionalSolution
from rfvlc_models.branch_and_price.master.master import Master
from rfvlc_models.flat import FlatProblem
from rfvlc_models.heuristics.interference import coupling, interference_terms, merged
from rfvlc_models.heuristics.objectives import is_water_filled
from rfvlc_models.heuristics.plan import Plan, Solution
from rfvlc_models.heuristics.polishing import Ratio, rates
from rfvlc_models.proof.lagrangian import Multipliers, Relaxation
from rfvlc_models.proof.objectives import MeanUtilityBound
from rfvlc_models.tuning import Tuning
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by

_NO_LINK = 1e-3  # a share of a link that counts as none


class Formulation(NamedTuple):
    """`counted`, `floor` and `ceiling` are those of `Relaxation`.

    A lattice cannot follow the kink at a user's minimum rate. Unless `exact_min_rates` is set, a
    link in a wide block therefore covers that rate without a cap, or all of it if it is slight.
    """

    counted: Ints
    floor: float = 0.0
    ceiling: float = 0.0
    exact_min_rates: bool = False


def in_wide_group(flat: FlatProblem, tuning: Tuning) -> Bools:
    """[ap]"""
    return flat.network.group[:, 1] - flat.network.group[:, 0] > tuning.pricing.narrow_aps


def relaxation_of(flat: FlatProblem, formulation: Formulation, tuning: Tuning) -> Relaxation:
    smoothed = in_wide_group(flat, tuning)[flat.link_ap] & (not formulation.exact_min_rates)
    min_rate = np.maximum(flat.min_rate, formulation.floor)[flat.network.user]
    slight = min_rate < tuning.master.slight_min_rate * flat.best_link_rate
    return Relaxation(
        flat,
        _clusters(flat, tuning.master.largest_cluster),
        formulation.counted,
        uncapped=smoothed,
        whole=smoothed & slight,
        floor=formulation.floor,
        ceiling=formulation.ceiling,
    )


def _clusters(flat: FlatProblem, largest: int) -> list[list[int]]:
    """Whole groups where they fit; otherwise join the most strongly coupled parts first."""
    found, strength = [], None
    for first, end in sorted({(first, end) for first, end in flat.network.group.tolist()}):
        if end - first <= largest:
            found.append(list(range(first, end)))
            continue
        strength = coupling(flat) if strength is None else strength
        parts = merged(strength[first:end, first:end], largest)
        found += [[first + member for member in part] for part in parts]
    return found


def links_to_count(fractional: FractionalSolution, tuning: Tuning) -> Ints:
    """[user]: exact cardinalities for those with few RF links, where whole links matter."""
    flat, held, counted = fractional.flat, fractional.rf_links, np.zeros(fractional.flat.users, int)
    if is_water_filled(flat) or in_wide_group(flat, tuning)[flat.link_ap[flat.is_rf]].any():
        return counted
    matters = np.bincount(flat.network.user[flat.is_rf], minlength=flat.users) > 0
    matters &= held < tuning.master.most_counted_links
    if flat.users > tuning.master.few_users:
        matters &= held > _NO_LINK
    counted[matters] = np.maximum(np.ceil(held[matters] - _NO_LINK), 1) + 1
    return counted


def first_master(relaxation: Relaxation, start: Solution, effort: Effort, tuning: Tuning) -> Master:
    master = Master(relaxation, start, effort, tuning)
    factors = tuning.master.first_power_factors
    master.add(
        reduce(Columns.joined, (columns_of_plan(relaxation, start.plan, f) for f in factors))
    )
    return master


def next_master(old: Master, relaxation: Relaxation, start: Solution, links_held: Floats) -> Master:
    """A master for another relaxation, with the old one's columns. `links_held` is [user]."""
    master = Master(relaxation, start, old.effort, old.tuning)
    master.add_linking_rows(old.linked_users, old.linked_aps)
    columns = old.recent_columns()
    if np.array_equal(old.relaxation.cardinalities.user, relaxation.cardinalities.user):
        master.add(columns)
        return master
    link = old.relaxation.copies.link[columns.link_copy]
    fewer = copy_for(relaxation, link, np.floor(links_held).astype(np.int64))
    more = copy_for(relaxation, link, np.ceil(links_held).astype(np.int64))
    master.add(columns._replace(link_copy=fewer))
    again: Columns = columns._replace(link_copy=more)
    master.add(again.select(columns.total(fewer != more) > 0))
    return master


def first_multipliers(relaxation: Relaxation, start: Solution) -> Multipliers | None:
    """Those at which `start` is about stationary, or None where no such guess is known."""
    flat, network = relaxation.flat, relaxation.flat.network
    if is_water_filled(flat):
        power = start.value if flat.objective.uses_power else 0.0
        price = start.plan.power_price * Ratio.standing_for(flat).weight_unit
        budget = np.maximum(price - power * network.slope, 0) * network.budget
        return no_multipliers(relaxation)._replace(power=power, budget=budget)
    if isinstance(relaxation.objective_bound, MeanUtilityBound):
        rate = rates(flat, start.plan)
        rate_price = relaxation.objective_bound.log_slope(rate) / rate
        return no_multipliers(relaxation)._replace(
            rate=rate_price[relaxation.cardinalities.user],
            budget=_budget_margins(flat, start.plan, rate_price),
        )
    return None


def _budget_margins(flat: FlatProblem, plan: Plan, rate_price: Floats) -> Floats:
    """[ap]: by how much the priced rates rise with the logarithm of all its powers."""
    network = flat.network
    ap, q = np.nonzero(plan.power > 0)
    order = np.lexsort((q, network.group[ap, 0]))
    ap, q = ap[order], q[order]
    link, power, noise = plan.link[ap, q], plan.power[ap, q], plan.noise[ap, q]
    signal, block = network.gain[link] * power, network.group[ap, 0] * flat.shape[1] + q
    gained = rate_price[network.user[link]] * network.weight[link] * signal / (noise + signal)
    victim, source, cross_gain = interference_terms(network, link, ap, block)
    lost = sum_by(source, (gained / noise)[victim] * cross_gain * power[source], len(link))
    return np.maximum(sum_by(ap, gained - lost, flat.shape[0]), 0)


def no_multipliers(relaxation: Relaxation) -> Multipliers:
    flat = relaxation.flat
    cardinalities, pairs = np.zeros(len(relaxation.cardinalities.user)), np.zeros(len(flat.pair_ap))
    return Multipliers(
        power=0.0,
        rate=cardinalities,
        min_rate=cardinalities,
        link_count=cardinalities,
        served=0.0,
        budget=np.zeros(flat.shape[0]),
        slot=np.zeros(flat.shape).ravel(),
        link=np.zeros(len(flat.network.user)),
        pair_budget=pairs,
        pair_rate=pairs,
        wake=pairs,
    )


def plain_multipliers(master: Master) -> Multipliers:
    """Poor ones, which need no LP and give a finite bound under every objective."""
    flat, user = master.flat, master.relaxation.cardinalities.user
    most_rate = flat.most_rate(flat.best_link_rate)[user]
    return no_multipliers(master.relaxation)._replace(
        power=master.objective.power_price(master.typical_value),
        rate=np.divide(1, most_rate, out=np.zeros(len(user)), where=most_rate > 0),
    )


def carried_over(multipliers: Multipliers, relaxation: Relaxation) -> Multipliers:
    """Multipliers of a relaxation without exact cardinalities, for one with them."""
    user = relaxation.cardinalities.user
    rate, min_rate = multipliers.rate[user], multipliers.min_rate[user]
    return multipliers._replace(rate=rate, min_rate=min_rate, link_count=np.zeros(len(user)))
