"""Each step of the bound under time sharing, at arbitrary prices, against every association."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.share_draws import tiny_problem
from cases.share_enumeration import best_shares
from rfvlc_models.time_sharing import hosts, knapsack
from rfvlc_models.time_sharing.lagrangian import bound_at, narrow
from rfvlc_models.time_sharing.network import Association, network_of
from rfvlc_models.time_sharing.objectives import goal_of
from rfvlc_models.time_sharing.purchases import LINK
from rfvlc_models.time_sharing.region import Decision, part_of, undecided, whole_region
from rfvlc_models.time_sharing.relaxation import shapes_of, workspace_for
from rfvlc_models.time_sharing.tree import relaxation_of
from rfvlc_opt import Allocation, evaluate
from rfvlc_opt.problem.steps import problem_of_step

SEEDS = st.integers(0, 10_000)


def one_host(rng, count):
    """Users who each need a fixed share of the host, and pay it for that."""
    candidates = np.zeros(count, hosts.CANDIDATE)
    share = rng.uniform(0.03, 0.4, count)
    candidates["least_share"] = candidates["least_rate"] = share
    candidates["price"] = -share * rng.uniform(0.9, 1.1, count) * rng.choice([1, 1, 1, -1], count)
    candidates["demand"], candidates["end_top_up"] = math.inf, 1
    candidates["first_link"], candidates["end_link"] = 1 + np.arange(count), 2 + np.arange(count)
    candidates["state"] = rng.choice([hosts.OUT, hosts.IN, hosts.OPEN], count, p=[0.1, 0.1, 0.8])
    return candidates


def links_with(capacity):
    """No top-up, and then each user's link to the host."""
    links = np.zeros(1 + len(capacity), LINK)
    links["capacity"][1:] = capacity
    return links


def sets_of(candidates):
    choices = {hosts.OUT: [0], hosts.IN: [1], hosts.OPEN: [0, 1]}
    return np.array(list(itertools.product(*(choices[s] for s in candidates["state"]))))


def scratch_for(count):
    choices = np.zeros((hosts.CHOICE_ROWS, count), hosts.CHOICE)
    return choices, np.zeros(2 * count + hosts.DEEPEST, np.int64)


@given(SEEDS)
def test_the_knapsack_is_exact_and_priced_time_bounds_it(seed):
    candidates = one_host(np.random.default_rng(seed), 14)
    sets = sets_of(candidates)
    fitting = sets[sets @ candidates["least_share"] <= 1]
    best = (fitting @ -candidates["price"]).max(initial=-math.inf)
    choices, indices = scratch_for(14)
    packings = np.zeros((2, knapsack.MOST_PACKINGS), knapsack.PACKING)
    for precision in (0.05, 0.0):
        bound = knapsack.with_fixed_shares(
            candidates, 14, precision, -math.inf, choices, indices, packings
        )
        assert best - 1e-12 <= bound <= best + precision + 1e-12
    if len(fitting):
        assert choices[hosts.BEST]["taken"] @ -candidates["price"] == pytest.approx(best)
    links = links_with(np.ones(14))
    splits = np.zeros(hosts.MOST_SPLITS)
    bound = hosts.with_free_shares(candidates, 14, links, 0.0, -math.inf, choices, indices, splits)
    assert best - 1e-12 <= bound <= best + 0.1


@given(SEEDS)
def test_a_host_with_equal_shares_finds_its_best_set_of_users(seed):
    rng = np.random.default_rng(seed)
    candidates = one_host(rng, 10)
    capacity, demand = rng.uniform(0.5, 4, (2, 10))
    candidates["demand"], candidates["weight"] = demand, 1
    least, most = sorted(rng.integers(0, 11, 2).tolist())
    sets = sets_of(candidates)
    sets = sets[(least <= sets.sum(axis=1)) & (sets.sum(axis=1) <= most)]
    rate = capacity / np.maximum(sets.sum(axis=1, keepdims=True), 1)
    worth = np.where(rate < candidates["least_rate"], -math.inf, np.minimum(rate, demand))
    best = np.where(sets, worth - candidates["price"], 0).sum(axis=1).max(initial=-math.inf)
    earned = hosts.with_equal_shares(
        candidates, 10, links_with(capacity), least, most, -math.inf, *scratch_for(10)
    )
    assert earned == pytest.approx(best)


def feasible_associations(network, region):
    """Each as `chosen` [row, user], with its value. That comes from enumeration's own shares."""
    problem, after_hosts = network.problem, network.no_host + 1
    rows = np.arange(len(network.capacity))[:, None]
    open_rows = [np.flatnonzero(is_open) for is_open in region.is_open.T]
    pairs = [
        itertools.product(own[own < after_hosts], own[own >= after_hosts]) for own in open_rows
    ]
    for choice in itertools.product(*pairs):
        association = Association(*np.array(choice).T)
        linked = network.spread(association, True, True)
        if network.is_equal:
            load = np.maximum(linked.sum(axis=-1), 1)
            shares = linked * (problem.instance.airtime / load)[..., None]
        else:
            shares = _free_shares(problem, linked)
        if shares is not None:
            scored = evaluate(problem, Allocation.from_shares(problem.instance, shares, linked))
            if scored.feasible and (scored.objective_value > 0 or not network.needs_all_served):
                chosen = (rows == association.host) | (rows == association.top_up)
                yield chosen, scored.objective_value


def _free_shares(problem, linked):
    if not problem.instance.is_trace:
        return best_shares(problem, linked)
    steps = enumerate(zip([None, *linked], linked, strict=False))
    shares = [best_shares(problem_of_step(problem, t, before), now) for t, (before, now) in steps]
    return None if any(one is None for one in shares) else np.array(shares)


def holds(region, chosen):
    load = chosen.reshape(len(chosen), len(region.least_load), -1).sum(axis=2).T
    in_range = (region.least_load <= load) & (load <= region.most_load)
    return region.is_open[chosen].all() and in_range.all()


@pytest.mark.parametrize(
    ("access", "objective"),
    [
        *itertools.product(["tdma-equal"], ["satisfaction", "proportional-fair", "max-min"]),
        *itertools.product(["tdma"], ["sum-rate", "max-min"]),
    ],
)
@pytest.mark.parametrize(
    "sizes", [{"users": 3}, {"users": 1, "steps": 3}, {"users": 2, "steps": 2}], ids=str
)
def test_no_prices_cut_off_an_association_above_the_target(access, objective, sizes):
    closed = kept = 0
    for seed in range(16):
        rng = np.random.default_rng(seed)
        network = network_of(tiny_problem(seed, access, objective, scale="usual", **sizes))
        if network.steps > 1 and whole_region(network).is_open.sum() > 18:
            continue  # too many associations to list
        goal, work, whole = goal_of(network), workspace_for(network), whole_region(network)
        values = list(feasible_associations(network, whole))
        best = max((value for _, value in values), default=0)
        for target in best * rng.uniform(0.8, 1, 8 if best else 0):
            region = whole.copy()
            relaxation = relaxation_of(goal, region, target, precision=0.0)
            shapes, of_user = shapes_of(relaxation), goal.first_prices()
            prices = shapes.view(rng.random(len(shapes.zeros())) ** 4 * abs(of_user).max())
            prices.of_user[:] = of_user * rng.uniform(0.5, 1.5, network.users)
            taken, slope = np.zeros(network.capacity.shape), shapes.view(shapes.zeros())
            bound = bound_at(relaxation, prices, work, taken, slope)
            assert goal.bound_from(bound, target) >= best * (1 - 1e-11), seed
            closed += narrow(relaxation, prices, work, bound - goal.sum_for(target))
            wanted = [chosen for chosen, value in values if value > target]
            assert all(holds(region, chosen) for chosen in wanted), seed
            kept += len(wanted)
    assert closed > 0 and kept > 0


@given(SEEDS)
def test_each_association_lies_in_exactly_one_part_of_a_split(seed):
    network = network_of(tiny_problem(seed, "tdma-equal", "sum-rate", users=2))
    whole = whole_region(network)
    links = np.argwhere(undecided(whole.is_open, network.no_host))
    decisions = [Decision(row, True, user) for row, user in links]
    decisions += [Decision(0, True, load=load) for load in (0, 1)]
    splits = [[part_of(network, whole, half) for half in (d, d.opposite())] for d in decisions]
    for chosen, _ in feasible_associations(network, whole):
        assert all(holds(one, chosen) != holds(other, chosen) for one, other in splits)
