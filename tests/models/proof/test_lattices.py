"""Each step from a block to a bound on its lattice, against enumeration and with any hints."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from adversary import one_block, profit_on_a_grid
from cases.dense_networks import lamp_grid
from rfvlc_models.branch_and_price.columns import NO_COLUMNS, best_known
from rfvlc_models.branch_and_price.formulation import Formulation, no_multipliers, relaxation_of
from rfvlc_models.branch_and_price.pricing.lattice_layout import Layout
from rfvlc_models.branch_and_price.pricing.lattice_search import LatticeSearch
from rfvlc_models.branch_and_price.pricing.messages import StopRule, exchange
from rfvlc_models.branch_and_price.pricing.wide_block import WideBlock, WideBlockProof
from rfvlc_models.flat import flatten
from rfvlc_models.heuristics.interference import merged
from rfvlc_models.proof.cliques import bound_of, cliques_of
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.proof.lattice import _labels, candidates_of, psi
from rfvlc_models.proof.lattice_tree import LatticeHints, LatticeTree
from rfvlc_models.proof.region import region_of
from rfvlc_models.tuning import TUNING
from rfvlc_opt import Problem

LEVELS = np.r_[0, np.geomspace(1e-8, 1, 33)]
seeds = st.integers(0, 10**6)


def any_tree(rng, lagrangian, knots):
    """With any cliques, and knots that are spaced anyhow, some of which coincide."""
    theta = rng.uniform(-0.5, 1.5, len(lagrangian.prices.fixed_cost))
    candidates = candidates_of(lagrangian, 0, theta)
    steps = [
        rng.choice([0, 0.1, 0.7, 3], (len(rows), knots)) for rows in (candidates.low, candidates.ap)
    ]
    aps = len(candidates.low)
    cliques = merged(rng.random((aps, aps)), rng.integers(1, 5))
    return LatticeTree(lagrangian, 0, LatticeHints(theta, *steps, cliques))


def profits(lattice, levels):
    """[choice, state]: each state's profit at each choice of levels [choice, ap]."""
    whose = np.repeat(np.arange(levels.shape[1]), np.diff(lattice.first_state))
    own = lattice.own[(levels - lattice.first_level[:-1])[:, whose], np.arange(len(whose))]
    return own - lattice.cost[levels] @ lattice.interference_price(np.arange(len(whose))).T


def best_states(lattice, levels):
    """[choice, ap]: at given levels each AP takes its best state."""
    of_ap = np.split(profits(lattice, levels), lattice.first_state[1:-1], axis=1)
    return np.column_stack([profit.max(axis=1, initial=-np.inf) for profit in of_ap])


def all_levels(lattice):
    first = lattice.first_level
    return np.array(list(itertools.product(*map(range, first, first[1:]))))


def enumerated(lattice):
    return best_states(lattice, all_levels(lattice)).sum(axis=1).max()


def good_messages(tree):
    """Under poor ones the bound is so loose that it would hide an error."""
    node = tree.current
    messages = node.messages.copy()
    exchange(tree.lattice, tree.cliques, node.labels, messages, StopRule(-1e9, -1.0, 20, 0.0))
    return messages


def any_messages(rng, node):
    return rng.normal(0, 10 ** rng.uniform(-2, 1), node.messages.shape).astype(np.float32)


def has_choices(tree):
    edge = np.searchsorted(tree.current.labels.patterns, tree.cliques.first_pattern)
    return np.diff(edge).all()


def patterns_of(tree, levels):
    """[choice, clique]: the pattern that has those levels."""
    cliques = tree.cliques
    number = {frozenset(level[level >= 0]): t for t, level in enumerate(cliques.level.T)}
    members = [cliques.of_ap == clique for clique in np.unique(cliques.of_ap)]
    return np.array([[number[frozenset(level[aps])] for aps in members] for level in levels])


def lamps_at_even_prices(seed, side, power_price=3.0):
    """A Lagrangian that prices all rates alike, and its first block of lamps."""
    flat = flatten(Problem(lamp_grid(seed, side)))
    relaxation = relaxation_of(flat, Formulation(np.zeros(flat.users, int)), TUNING)
    multipliers = no_multipliers(relaxation)._replace(power=power_price)
    return Lagrangian(relaxation, region_of(flat), multipliers), relaxation.blocks.size.argmax()


def work_anyhow(rng, tree, optimum, steps):
    """Random messages, cutoffs and splits. Yields after each step."""
    for _ in range(steps):
        if rng.random() < 0.5:
            tree.drop_beaten_states()
        is_good = optimum > -np.inf and has_choices(tree) and rng.random() < 0.5
        messages = good_messages(tree) if is_good else any_messages(rng, tree.current)
        tree.tighten(messages, max(optimum, -1e3) + rng.normal(-0.5, 0.3))
        yield
        if rng.random() < 0.9:
            level = rng.integers(len(tree.lattice.cost))
            tree.split(np.searchsorted(tree.lattice.first_level, level, side="right") - 1, level)
        else:
            tree.close()
        tree.highest_first = rng.random() < 0.5
        if tree.ended:
            return


@given(st.floats(-12, 15), st.floats(0, 15))
def test_a_rate_is_psi_less_the_priced_noise_at_its_sensitivity(log_signal, log_noise):
    signal, noise = 10**log_signal, 10**log_noise
    sensitivity = signal / (noise * (noise + signal))
    rate = psi(np.array(sensitivity * signal)) - sensitivity * noise
    assert rate == pytest.approx(math.log1p(signal / noise), rel=1e-12)


def test_psi_is_the_least_that_it_is_said_to_be_and_convex_in_the_logarithm():
    for u in (1e-4, 0.3, 7.0, 1e6):
        least = minimize_scalar(lambda m, u=u: math.log1p(u / m) + m, bounds=(1e-9, 2))
        assert psi(np.array(u)) == pytest.approx(least.fun, rel=1e-5)
    assert psi(np.array(0.0)) == 0
    assert (np.diff(psi(np.exp(np.linspace(-20, 20, 400))), 2) > 0).all()


@given(seeds)
def test_rounding_keeps_the_logarithm_and_never_raises_the_cost(seed):
    rng = np.random.default_rng(seed)
    top, bottom = np.ones(1), rng.choice([0, 1e-3, 0.5, 1], 1)
    _, knot, cost = _labels(top, bottom, rng.choice([0, 0.05, 0.7, 4], (1, 6)))
    assert knot[-1] == 1
    assert cost[0] <= bottom[0]  # all values up to the first knot take the first label
    for value in np.geomspace(knot[0], 1, 200)[1:-1] * (knot[0] < 1):
        above = np.searchsorted(knot, value)
        if above:
            share = math.log(value / knot[above - 1]) / math.log(knot[above] / knot[above - 1])
            assert (1 - share) * cost[above - 1] + share * cost[above] <= value * (1 + 1e-12)


@settings(max_examples=60)
@given(seeds, st.integers(0, 12))
def test_any_lattice_has_at_least_the_profit_of_its_block(seed, knots):
    rng = np.random.default_rng(seed)
    lagrangian = one_block(rng, aps=3)
    on_lattice = enumerated(any_tree(rng, lagrangian, knots).lattice)
    assert on_lattice >= profit_on_a_grid(lagrangian, LEVELS, one_ap_a_user=False) - 1e-9


@pytest.mark.slow
@given(seeds)
def test_a_fine_lattice_has_little_more_profit_than_its_block_and_no_less(seed):
    """It would show an error that coarse knots hide."""
    lagrangian = one_block(np.random.default_rng(seed), aps=2, users=5)
    lagrangian.prices.capped_rate_price[:] = 0
    theta = np.zeros(len(lagrangian.prices.fixed_cost))
    steps = np.full((2, 100), 0.2), np.full((len(candidates_of(lagrangian, 0, theta).ap), 150), 0.2)
    on_lattice = enumerated(
        LatticeTree(lagrangian, 0, LatticeHints(theta, *steps, [[0], [1]])).lattice
    )
    on_grid = profit_on_a_grid(
        lagrangian, np.r_[0, np.geomspace(1e-9, 1, 400)], one_ap_a_user=False
    )
    log_weights = (
        2 * lagrangian.prices.rate_price.max() * lagrangian.relaxation.flat.network.weight.max()
    )
    assert on_grid - 1e-9 <= on_lattice <= on_grid + 0.02 * log_weights


@given(seeds)
def test_the_bound_is_the_sum_of_each_terms_maximum(seed):
    rng = np.random.default_rng(seed)
    tree = any_tree(rng, one_block(rng, aps=4), knots=3)
    lattice, levels = tree.lattice, all_levels(tree.lattice)
    messages, patterns = any_messages(rng, tree.current), patterns_of(tree, levels)
    of_patterns = messages.sum(axis=0, dtype=float)[patterns].sum(axis=1).max()
    of_states = best_states(lattice, levels) - messages[:, patterns].sum(axis=2, dtype=float).T
    bound, _ = bound_of(lattice, tree.cliques, tree.current.labels, messages)
    assert bound == pytest.approx(of_patterns + of_states.max(axis=0).sum(), abs=1e-6)


@given(seeds)
def test_any_messages_cutoffs_and_splits_keep_the_optimum_of_the_lattice(seed):
    rng = np.random.default_rng(seed)
    lagrangian = one_block(rng, aps=4)
    tree = any_tree(rng, lagrangian, knots=4)
    optimum = enumerated(tree.lattice)
    for _ in work_anyhow(rng, tree, optimum, 40):
        tree.record_bound()
        assert lagrangian.block_bound[0] >= optimum - 1e-12


@given(seeds, st.floats(-0.5, 0.5))
def test_only_labels_that_cannot_pass_the_cutoff_are_dropped(seed, above):
    rng = np.random.default_rng(seed)
    tree = any_tree(rng, one_block(rng, aps=3), knots=6)
    lattice, levels = tree.lattice, all_levels(tree.lattice)
    if (optimum := enumerated(lattice)) == -np.inf:
        return
    cutoff, best = optimum + above, best_states(lattice, levels)
    tree.tighten(good_messages(tree), cutoff)
    patterns, states = map(set, tree.current.labels)
    assert set(patterns_of(tree, levels[best.sum(axis=1) > cutoff]).ravel()) <= patterns
    whose = np.repeat(np.arange(3), np.diff(lattice.first_state))
    with_state = profits(lattice, levels) + best.sum(axis=1, keepdims=True) - best[:, whose]
    assert set(np.flatnonzero(with_state.max(axis=0) > cutoff)) <= states
    # Whatever has been dropped stays covered, however low the rest turns out to be.
    was_open, tree.current = tree.current.bound > cutoff, tree.current._replace(bound=-math.inf)
    assert tree.bound >= cutoff or not was_open


def test_a_state_is_dropped_as_beaten_only_if_it_is_best_at_no_levels_that_are_left():
    dropped = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        tree = any_tree(rng, one_block(rng, aps=3), knots=8)
        lattice, levels = tree.lattice, all_levels(tree.lattice)
        for ap in rng.integers(3, size=rng.integers(4)):
            tree.split(ap, rng.integers(*lattice.first_level[ap : ap + 2]))
        left = np.isin(patterns_of(tree, levels), tree.current.labels.patterns).all(axis=1)
        tree.drop_beaten_states()
        whose = np.repeat(np.arange(3), np.diff(lattice.first_state))
        behind = best_states(lattice, levels[left])[:, whose] - profits(lattice, levels[left])
        beaten = np.delete(behind, tree.current.labels.states, axis=1)
        assert (beaten > 0).all()
        dropped += beaten.shape[1]
    assert dropped > 100


def test_a_clique_keeps_its_aps_from_taking_turns():
    """With messages between single APs, each lamp is on half the time, and then alone."""
    lagrangian, block = lamps_at_even_prices(seed=0, side=2, power_price=0.0)
    hints = Layout(lagrangian, block, np.zeros(4), TUNING.lattice).hints(1.0, work=1.0)
    excess = []
    for cliques in ([[0], [1], [2], [3]], [[0, 1, 2, 3]]):
        tree = LatticeTree(lagrangian, block, hints._replace(clique_members=cliques))
        tree.tighten(good_messages(tree), -math.inf)
        excess.append(tree.bound / enumerated(tree.lattice) - 1)
    assert excess[0] > 0.1
    assert 0 <= excess[1] < 0.01


@given(seeds)
def test_a_candidate_is_left_out_only_if_another_is_always_as_good(seed):
    rng = np.random.default_rng(seed)
    lagrangian = one_block(rng, aps=3, users=8)
    prices, copies = lagrangian.prices, lagrangian.relaxation.copies
    (
        prices.rate_price[:],
        prices.capped_rate_price[:],
        prices.power_price[:],
        prices.fixed_cost[:],
    ) = 1, 0, 0, 0
    kept, flat = candidates_of(lagrangian, 0, prices.capped_rate_price), lagrangian.relaxation.flat
    members, _ = lagrangian.relaxation.blocks.aps_and_subchannel(0)
    gain, power = (
        flat.problem.instance.tiers["pico"].gain[members, :, 0],
        rng.choice(LEVELS, (200, 3)),
    )
    power = np.minimum(power, kept.high)
    for ap, (first, end) in enumerate(copies.first[members]):
        others = np.delete(power, ap, axis=1) @ np.delete(gain, ap, axis=0)
        sinr_of_user = gain[ap] / (1 + others)
        every, stay = (
            flat.network.user[copies.link[o]]
            for o in (slice(first, end), kept.link_copy[kept.ap == ap])
        )
        assert (sinr_of_user[:, stay].max(axis=1) == sinr_of_user[:, every].max(axis=1)).all()


def test_cliques_must_hold_every_ap_once():
    rng = np.random.default_rng(0)
    lattice = any_tree(rng, one_block(rng, aps=3), knots=2).lattice
    for cliques in ([[0, 1]], [[0, 1], [1, 2]], [[0, 1, 2], []]):
        with pytest.raises(ValueError, match="exactly one clique"):
            cliques_of(lattice, cliques)


def test_messages_that_are_not_numbers_are_ignored():
    rng = np.random.default_rng(1)
    tree = any_tree(rng, one_block(rng, aps=3), knots=3)
    tree.tighten(tree.current.messages + np.nan, -np.inf)
    assert enumerated(tree.lattice) <= tree.bound < np.inf


@pytest.mark.slow
@pytest.mark.parametrize("cliques", [[[0], [1], [2], [3]], [[0, 2], [3, 1]], [[1], [3, 0, 2]]])
@pytest.mark.parametrize("seed", range(6))
def test_the_steered_search_ends_at_the_optimum_of_the_lattice(seed, cliques):
    lagrangian = one_block(np.random.default_rng(seed), aps=4)
    hints = Layout(lagrangian, 0, np.zeros(4), TUNING.lattice).hints(1.0, work=1.0)
    tree = LatticeTree(lagrangian, 0, hints._replace(clique_members=cliques))
    search, optimum = LatticeSearch(tree, TUNING), enumerated(tree.lattice)
    while not tree.ended:
        search.advance(cutoff=optimum - 0.05)
        assert lagrangian.block_bound[0] >= optimum - 1e-12
    assert lagrangian.block_bound[0] == pytest.approx(optimum, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "step"), [(0, 1.5), (1, 1.0), (2, 0.6), (3, 0.4)])
def test_nine_lamps_are_never_proved_below_a_profit_that_they_reach(seed, step):
    """The search is asked to, and runs to its end, so only the proof can hold it back."""
    lagrangian, number = lamps_at_even_prices(seed, side=3)
    block = WideBlock(lagrangian, best_known(lagrangian, NO_COLUMNS), number, TUNING)
    block.search(seed)
    hints = Layout(lagrangian, number, block.best_use()[1], TUNING.lattice).hints(step, work=1.0)
    search = LatticeSearch(LatticeTree(lagrangian, number, hints), TUNING)
    while not search.tree.ended:
        search.advance(cutoff=0.95 * block.best_profit)
    assert 1 <= lagrangian.block_bound[number] / block.best_profit < 1 + step**2 / 8


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_lattices_and_boxes_do_not_refute_each_other_on_seven_aps(seed):
    profit, bound = [], []
    for box_share in (1e-6, 1.0):
        lagrangian = one_block(np.random.default_rng(seed), aps=7, users=7)
        best = best_known(lagrangian, NO_COLUMNS)
        WideBlockProof(WideBlock(lagrangian, best, 0, TUNING), 0.05, box_share).run(
            0.3, lambda: 0.0, 0.3
        )
        profit.append(best.profit[0])
        bound.append(lagrangian.block_bound[0])
    # Only boxes know that a user takes one AP, so only their best profit binds both.
    assert min(bound) >= profit[1] - 1e-9
    assert max(bound) < np.inf
