"""Chooses the shape of the relaxation, and sets up a master LP for it."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.columns import Columns, columns_of_plan, offer_for
from rfvlc_models.branch_and_price.effort import Effort
from rfvlc_models.branch_and_price.master.master import Master
from rfvlc_models.branch_and_price.master.mixture import Mixture
from rfvlc_models.branch_and_price.pricing.pricer import NARROW
from rfvlc_models.flat.problem import FlatProblem
from rfvlc_models.heuristics.interference import coupling, cross_gains, merged
from rfvlc_models.heuristics.plan import Plan, Solution
from rfvlc_models.heuristics.polishing import WATER_FILLED, Ratio, rates
from rfvlc_models.proof.lagrangian import Multipliers, Relaxation
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by

LARGEST_CLUSTER = 48  # APs; a lattice's cost grows with the square of this
_MOST_COUNTED = 4  # links; past this, rounding a user's share to whole links costs little
_FEW_USERS = 40
_SLIGHT_NEED = 0.01  # of a link's best rate


class Shape(NamedTuple):
    """`counted` and `floor` are those of `Relaxation`.

    A lattice cannot follow the kink at a user's need. Unless `exact_needs` is set, links in wide
    blocks therefore count for their rate over the need, or for all of it if the need is slight.
    """

    counted: Ints
    floor: float = 0.0
    exact_needs: bool = False


def in_wide_group(flat: FlatProblem) -> Bools:
    """[ap]"""
    return flat.radio.group[:, 1] - flat.radio.group[:, 0] > NARROW


def relaxation_of(flat: FlatProblem, shape: Shape) -> Relaxation:
    smoothed = in_wide_group(flat)[flat.link_ap] & (not shape.exact_needs)
    slight = (
        np.maximum(flat.need, shape.floor)[flat.radio.user] < _SLIGHT_NEED * flat.best_link_rate
    )
    parts = clusters(flat, LARGEST_CLUSTER)
    return Relaxation(flat, parts, shape.counted, smoothed, smoothed & slight, shape.floor)


def first_master(flat: FlatProblem, shape: Shape, start: Solution, effort: Effort) -> Master:
    master = Master(relaxation_of(flat, shape), start, effort)
    columns = (columns_of_plan(master.relaxation, start.plan, f) for f in (1.0, 0.8, 1.25))
    master.add(reduce(Columns.joined, columns))
    return master


def next_master(old: Master, shape: Shape, start: Solution, links_held: Floats) -> Master:
    """A master of another shape, with the old one's columns. `links_held` is [user]."""
    master = Master(relaxation_of(old.flat, shape), start, old.effort)
    master.tie_like(old)
    columns = old.recent_columns()
    if np.array_equal(old.relaxation.accounts.user, master.relaxation.accounts.user):
        master.add(columns)
        return master
    link = old.relaxation.offers.link[columns.offer]
    fewer, more = (
        offer_for(master.relaxation, link, rounded(links_held).astype(np.int64))
        for rounded in (np.floor, np.ceil)
    )
    master.add(columns._replace(offer=fewer))
    again: Columns = columns._replace(offer=more)
    master.add(again.select(columns.total(fewer != more) > 0))
    return master


def links_to_count(mixture: Mixture) -> Ints:
    """[user]: closed accounts for those with few RF links, under objectives where that matters."""
    flat, held = mixture.flat, mixture.radio_links
    on_radio = np.bincount(flat.radio.user[flat.is_radio], minlength=flat.users) > 0
    # In a small network those who hold none are counted too, or they would take over the fractions.
    matters = (held < _MOST_COUNTED) & on_radio & ((held > 1e-3) | (flat.users <= _FEW_USERS))
    counted = np.where(matters, np.maximum(np.ceil(held - 1e-3), 1).astype(np.int64) + 1, 0)
    return counted * (
        flat.objective not in WATER_FILLED
        and not in_wide_group(flat)[flat.link_ap[flat.is_radio]].any()
    )


def first_multipliers(master: Master, start: Solution) -> Multipliers | None:
    """Those at which `start` is about stationary, without any on rates or on association."""
    flat = master.flat
    if flat.objective == "efficiency":
        power, price = start.merit, start.plan.price
    elif flat.objective == "sum-rate":
        power, price = 0.0, start.plan.price * Ratio.standing_for(flat).weight_unit
    elif flat.objective == "proportional-fair":
        return _fair_multipliers(master.relaxation, start.plan)
    else:
        return None
    budget = np.maximum(price - power * flat.radio.slope, 0) * flat.radio.budget
    return no_multipliers(master.relaxation)._replace(power=power, budget=budget)


def _fair_multipliers(relaxation: Relaxation, plan: Plan) -> Multipliers:
    """Each rate at its worth in the sum of logarithms, and each budget at its mean margin."""
    flat, radio = relaxation.flat, relaxation.flat.radio
    worth = 1 / rates(flat, plan)
    ap, q = np.nonzero(plan.power > 0)
    order = np.lexsort((q, radio.group[ap, 0]))
    ap, q = ap[order], q[order]
    link, power, noise = plan.link[ap, q], plan.power[ap, q], plan.noise[ap, q]
    signal = radio.gain[link] * power
    gained = worth[radio.user[link]] * radio.weight[link] * signal / (noise + signal)
    victim, source, heard = cross_gains(radio, link, ap, radio.group[ap, 0] * flat.shape[1] + q)
    lost = sum_by(source, (gained / noise)[victim] * heard * power[source], len(link))
    budget = np.maximum(sum_by(ap, gained - lost, flat.shape[0]), 0)
    return no_multipliers(relaxation)._replace(rate=worth[relaxation.accounts.user], budget=budget)


def no_multipliers(relaxation: Relaxation) -> Multipliers:
    flat = relaxation.flat
    accounts, pairs = np.zeros(len(relaxation.accounts.user)), np.zeros(len(flat.pair_ap))
    return Multipliers(
        power=0.0,
        rate=accounts,
        need=accounts,
        tally=accounts,
        served=0.0,
        budget=np.zeros(flat.shape[0]),
        slot=np.zeros(flat.shape).ravel(),
        link=np.zeros(len(flat.radio.user)),
        spend=pairs,
        cover=pairs,
        wake=pairs,
    )


def carried_over(multipliers: Multipliers, relaxation: Relaxation) -> Multipliers:
    """Multipliers of a relaxation without closed accounts, for one with them."""
    user = relaxation.accounts.user
    rate, need = multipliers.rate[user], multipliers.need[user]
    return multipliers._replace(rate=rate, need=need, tally=np.zeros(len(user)))


def clusters(flat: FlatProblem, largest: int) -> list[list[int]]:
    """Whole groups where they fit; otherwise join the most strongly coupled parts first."""
    found, strength = [], None
    for first, end in sorted({(first, end) for first, end in flat.radio.group.tolist()}):
        if end - first <= largest:
            found.append(list(range(first, end)))
            continue
        strength = coupling(flat) if strength is None else strength
        parts = merged(strength[first:end, first:end], largest)
        found += [[first + member for member in part] for part in parts]
    return found
