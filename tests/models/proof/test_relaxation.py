"""Regions, their narrowing and the Lagrangian never exclude a planted allocation."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adversary import any_multipliers, any_relaxation
from cases.planted import planted_problem
from rfvlc_models.branch_and_price.columns import NO_COLUMNS, best_known, columns_of_plan
from rfvlc_models.branch_and_price.effort import Effort
from rfvlc_models.branch_and_price.pricing.pricer import Pricer
from rfvlc_models.flat import OFF, flatten
from rfvlc_models.heuristics.plan import plan_of
from rfvlc_models.heuristics.polishing import rates, scored
from rfvlc_models.proof.blocks import Blocks
from rfvlc_models.proof.lagrangian import Lagrangian, Multipliers
from rfvlc_models.proof.propagation import narrowed
from rfvlc_models.proof.region import Decision, region_of
from rfvlc_models.proof.tree import Node, Tree
from rfvlc_models.tuning import TUNING
from rfvlc_opt import Instance, Problem, Tier, evaluate
from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.problem.objectives import OBJECTIVES

seeds, objectives = st.integers(0, 10**6), st.sampled_from(objectives_under(OFDMA))


def planted(seed, objective, **keys):
    """A flat problem, and a solution of it that serves everyone if the objective is fair."""
    while True:
        case = planted_problem(seed, objective=objective, slopes=True, sleep=seed % 2, **keys)
        if not OBJECTIVES[objective].needs_all_served or case.value > 0:
            flat = flatten(case.problem)
            return flat, scored(flat, plan_of(flat, case.allocation))
        seed += 10**6 + 1


def decisions_met(flat, plan, rng, count):
    """Random decisions, each turned to the side that `plan` is on."""
    link = plan.link[plan.link != OFF]
    user, pair = flat.network.user[link], flat.network.pair[link]
    for kind in rng.choice(["awake", "user", "pair", "count", "link", "power"], count):
        level = 0.0
        if kind == "awake":
            yes = plan.power[subject := rng.integers(flat.shape[0])].any()
        elif kind == "user":
            yes = (subject := rng.integers(flat.users)) in user
        elif kind == "pair":
            yes = (subject := rng.integers(len(flat.pair_ap))) in pair
        elif kind == "count":
            subject, level = rng.integers(flat.users), rng.integers(2)
            yes = flat.is_rf[link[user == subject]].sum() > level
        elif kind == "link":
            yes = (subject := rng.integers(len(flat.network.user))) in link
        else:
            power = plan.power.flat[subject := rng.integers(plan.power.size)]
            level = power * rng.choice([0.5, 0.999999, 1.000001, 2])
            yes = power > level
        yield Decision(str(kind), int(subject), yes, level)


def holds(flat, region, plan):
    return bool(
        region.allowed[plan.link[plan.link != OFF]].all()
        and (region.low <= plan.power).all()
        and (plan.power <= region.high).all()
        and (rates(flat, plan)[region.must_serve] > 0).all()
        and plan.power.any(axis=1)[region.must_wake].all()
    )


@settings(max_examples=150)
@given(seeds, objectives, st.sampled_from(["tiny", "dense"]), st.integers(0, 60))
def test_a_region_and_its_narrowing_keep_what_meets_the_decisions(seed, objective, size, count):
    flat, solution = planted(seed, objective, size=size)
    region = region_of(flat, decisions_met(flat, solution.plan, np.random.default_rng(seed), count))
    assert holds(flat, region, solution.plan)
    assert holds(flat, narrowed(flat, region, flat.min_rate), solution.plan)


def test_narrowing_finds_the_least_powers_of_two_links_and_refutes_more_than_they_can_give():
    gain = [[[100.0], [50.0]], [[50.0], [100.0]]]
    tier = Tier(
        "pico",
        bandwidth_hz=1,
        noise_psd=1,
        max_power_w=100,
        circuit_power_w=1,
        gain=gain,
        in_range=np.eye(2),
    )

    def narrowest(sinr):
        flat = flatten(Problem(Instance(tier, min_rate_bps=math.log2(1 + sinr)), min_served=2))
        return narrowed(flat, region_of(flat), flat.min_rate)

    assert narrowest(1.99).low == pytest.approx(1.99 / (100 - 50 * 1.99), rel=1e-3)
    assert narrowest(2.001) is None


@settings(max_examples=200)
@given(seeds, objectives, st.integers(0, 8), st.booleans())
def test_any_multipliers_give_a_dual_value_above_that_of_an_allocation(
    seed, objective, count, plain
):
    """With each block's profit only what the allocation makes of it, so nothing can hide."""
    flat, solution = planted(seed, objective, snr_db=(0, 40), weights=True)
    rng = np.random.default_rng(seed)
    floor, ceiling = solution.value * rng.random(2) * (1, 3) * (objective == "max-min")
    relaxation = any_relaxation(flat, rng, floor=floor, ceiling=ceiling)
    region = region_of(flat, decisions_met(flat, solution.plan, rng, count))
    multipliers = any_multipliers(relaxation, rng, decades=(-9, -8) if plain else (-3, 1))
    lagrangian = Lagrangian(relaxation, region, multipliers, feasibility_only=rng.random() < 0.2)
    profit = best_known(lagrangian, columns_of_plan(relaxation, solution.plan)).profit
    assert relaxation.settled(lagrangian.bound_given(profit)) >= solution.value


@settings(max_examples=200)
@given(seeds, st.sampled_from([0, 0.5, 0.999, 1, 1.001, 2]))
def test_under_any_ceiling_the_least_terms_of_a_level_give_back_that_level(seed, ceiling):
    """Each user has exactly the level, in its poorest cardinality, so no lower bound is true."""
    flat, solution = planted(seed, "max-min", snr_db=(0, 40))
    rng, level = np.random.default_rng(seed), solution.value
    bound = any_relaxation(flat, rng, ceiling=ceiling * level).objective_bound
    terms = bound.terms(0.0, 10 ** rng.uniform(-2, 0, len(bound.user)))
    of_user = np.full(flat.users, np.inf)
    np.minimum.at(of_user, bound.user, terms.rate_price * level + terms.reward)
    assert bound.value_bound(terms, of_user.sum()) == pytest.approx(level, rel=1e-8)


@given(seeds, objectives)
def test_each_user_gets_the_best_of_all_its_cardinalities_and_pairs(seed, objective):
    flat, _ = planted(seed, objective, size="tiny", snr_db=(0, 40))
    rng = np.random.default_rng(seed)
    relaxation, region = any_relaxation(flat, rng), region_of(flat)
    lagrangian = Lagrangian(relaxation, region, any_multipliers(relaxation, rng, decades=(-1, 0)))
    m, cardinalities = lagrangian.multipliers, relaxation.cardinalities
    for user, term in enumerate(lagrangian._user_terms()):
        profit = [] if region.must_serve[user] else [0.0]
        classes = ([None, *np.flatnonzero(flat.pair_class == 2 * user + k)] for k in (0, 1))
        held = np.flatnonzero(relaxation.open_cardinalities(region) & (cardinalities.user == user))
        for cardinality, *pairs in itertools.product(held, *classes):
            pairs = [pair for pair in pairs if pair is not None]
            income = sum(
                m.link[flat.network.pair == p].sum() + m.pair_budget[p] - m.wake[p] for p in pairs
            )
            income += lagrangian.terms.reward[cardinality] + m.served - m.min_rate[cardinality]
            income -= m.link_count[cardinality] * cardinalities.links[cardinality]
            profit += [income - m.pair_rate[pair] for pair in pairs]
        assert term == pytest.approx(max(profit), abs=1e-5)


@given(seeds, objectives)
def test_any_multipliers_give_a_valid_bound_on_every_scale(seed, objective):
    flat, solution = planted(seed, objective, weights=True)
    rng = np.random.default_rng(seed)
    relaxation = any_relaxation(flat, rng)
    lagrangian = Lagrangian(relaxation, region_of(flat), any_multipliers(relaxation, rng, (-8, 8)))
    assert lagrangian.bound() == math.inf
    Pricer(Effort(flat.problem), TUNING).price(lagrangian, NO_COLUMNS, 1e-3, 100)
    assert lagrangian.block_bound.max() < math.inf
    assert lagrangian.bound() >= solution.value


@given(seeds, objectives)
def test_the_flat_problem_scores_as_the_evaluator_does(seed, objective):
    case = planted_problem(seed, objective=objective, slopes=True, sleep=True, weights=True)
    flat = flatten(replace(case.problem, objective="sum-rate"))
    user_rate = rates(flat, plan_of(flat, case.allocation)) * flat.rate_unit_bps
    assert user_rate == pytest.approx(evaluate(case.problem, case.allocation).user_rate_bps)


@pytest.mark.parametrize("price", [0.0, -0.0, 5e-324])
def test_a_free_rate_gets_the_highest_reward_that_fairness_can_give(price):
    flat, _ = planted(0, "proportional-fair")
    objective_bound = any_relaxation(flat, np.random.default_rng(0)).objective_bound
    most = flat.most_rate(flat.best_link_rate)[objective_bound.user]
    assert objective_bound.terms(0.0, np.full(len(most), price)).reward == pytest.approx(
        np.log(most)
    )


def test_what_is_no_hint_is_checked():
    flat, _ = planted(0, "efficiency")
    rng = np.random.default_rng(0)
    relaxation = any_relaxation(flat, rng)
    multipliers = any_multipliers(relaxation, rng)
    with pytest.raises(ValueError, match="exactly one cluster"):
        Blocks(flat, [[0]] * flat.shape[0] + [[0]])
    with pytest.raises(ValueError, match="only max-min"):
        any_relaxation(flat, rng, floor=1.0)
    with pytest.raises(ValueError, match="another region"):
        Node(flat, (), math.inf).tighten(Lagrangian(relaxation, region_of(flat), multipliers))


@pytest.mark.parametrize("hint", [math.nan, math.inf, 1e308, -1e308])
def test_a_hint_that_could_overflow_is_refused(hint):
    flat, rng = planted(0, "max-min")[0], np.random.default_rng(0)
    for key in ("floor", "ceiling"):
        with pytest.raises(ValueError, match="must be from 0 to"):
            any_relaxation(flat, rng, **{key: hint})
    relaxation = any_relaxation(flat, rng)
    multipliers = any_multipliers(relaxation, rng)
    for key, value in multipliers._asdict().items():
        with pytest.raises(ValueError, match="must be finite, and no larger"):
            Lagrangian(relaxation, region_of(flat), multipliers._replace(**{key: hint + 0 * value}))


@given(seeds, objectives, st.sampled_from(Multipliers._fields))
def test_the_largest_multipliers_that_are_taken_give_a_valid_bound(seed, objective, key):
    (flat, solution), rng = planted(seed, objective), np.random.default_rng(seed)
    relaxation = any_relaxation(flat, rng)
    multipliers = any_multipliers(relaxation, rng)
    multipliers = multipliers._replace(**{key: 1e60 * np.sign(getattr(multipliers, key))})
    lagrangian = Lagrangian(relaxation, region_of(flat), multipliers)
    Pricer(Effort(flat.problem), TUNING).price(lagrangian, NO_COLUMNS, math.inf, 1)
    assert lagrangian.bound() >= solution.value * (1 - 1e-12)


def test_a_tree_is_bounded_by_its_highest_region_whether_open_or_closed():
    tree = Tree(planted(0, "efficiency")[0])
    tree.current.bound = 9.0
    tree.split(Decision("user", 0, True))
    tree.current.bound = 7.0
    assert tree.bound == 9.0
    tree.close()
    assert tree.current.decisions == (Decision("user", 0, False),)
    tree.current.bound = 5.0
    tree.close()
    assert (tree.current, tree.bound) == (None, 7.0)
