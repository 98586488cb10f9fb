"""The proved bound, held against exhaustive search, a grid, and closed forms."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bound_validity import best_feasible, raw_bounds
from cases.harsh_draws import harsh_problem
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.flat.problem import OFF, flatten
from rfvlc_models.proof.blocks import Blocks
from rfvlc_models.proof.lagrangian import Multipliers, Region, prices_of, upper_bound
from rfvlc_models.proof.pricing import Columns, price_blocks
from rfvlc_opt import (
    Allocation,
    Instance,
    Outcome,
    Problem,
    Scenario,
    StrategyError,
    Tier,
    generate,
    honours,
    solve,
)
from rfvlc_opt.networks.samples import TINY_KINDS, tiny_problem
from rfvlc_opt.running.solving import solve_problem

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("kind", TINY_KINDS)
def test_no_strategy_beats_the_bound_and_branching_closes_it(kind):
    for seed in range(5):
        problem = tiny_problem(kind, seed)
        value, bound = best_feasible(problem, ["exhaustive"]), min(raw_bounds(problem))
        assert value <= bound <= max(value * 1.001, 0)


# The named seeds have users without a minimum rate, rates tight at full power, tiny minimum
# rates, or nobody who can be served.
@pytest.mark.parametrize(
    ("decades", "named"), [((-2, 10), [46, 53, 73, 81, 175]), ((-6, 3), [28, 88, 89, 421, 536])]
)
def test_global_agrees_with_exhaustive_search_over_many_decades(decades, named):
    for seed in [*range(25), *named]:
        problem = harsh_problem(seed, decades)
        ours, theirs = solve_problem(problem, "global"), solve_problem(problem, "exhaustive")
        assert (ours.status, ours.proved_infeasible) == (theirs.status, theirs.proved_infeasible)
        if ours.status == "optimal":
            assert ours.upper_bound_bpj >= theirs.energy_efficiency_bpj
            assert theirs.upper_bound_bpj >= ours.energy_efficiency_bpj * (1 - 1e-5)


def random_multipliers(network, rng):
    def some(count):
        return 10 ** rng.uniform(-2, 1, count) * (rng.random(count) < 0.4)

    sizes = network.shape[0], network.users, len(network.radio.user), len(network.pair_ap)
    return Multipliers(10 ** rng.uniform(-2, 1), *map(some, sizes), rng.random())


@given(seeds, st.sampled_from(sorted(TINY_KINDS)), st.sampled_from([1, 4]))
def test_any_multipliers_give_a_valid_bound(seed, kind, largest_cluster):
    problem = tiny_problem(kind, seed)
    network, best = flatten(problem), solve_problem(problem, "exhaustive")
    if best.status == "optimal" and len(network.pair_ap):
        blocks = Blocks(network, largest_cluster)
        multipliers = random_multipliers(network, np.random.default_rng(seed))
        known = blocks.columns_of(network.empty_plan())
        bound, _ = upper_bound(blocks, Region.whole(network), multipliers, known, 1e-4)
        assert bound * network.rate_unit_bps >= best.energy_efficiency_bpj


@given(seeds, st.sampled_from([1, 10**6]))
def test_pricing_is_never_below_a_grid_and_meets_its_tolerance(seed, patience):
    rng = np.random.default_rng(seed)
    gain = 10 ** rng.uniform(-1, 4, (3, 3, 1))
    tier = Tier("pico", bandwidth_hz=1, noise_psd=1, max_power_w=1, circuit_power_w=1, gain=gain)
    network = flatten(Problem(Instance(tier, min_rate_bps=rng.choice([0, 0.1, 2], 3))))
    blocks, whole = Blocks(network, 4), Region.whole(network)
    region = whole._replace(low=rng.choice([0, 0, 0.01], whole.low.shape))
    prices = prices_of(network, region, random_multipliers(network, rng))
    found = Columns(np.zeros(1, int), np.full((1, 3), OFF), np.zeros((1, 3)), np.zeros((1, 3)))
    best, bound = np.full(1, -np.inf), np.zeros(1)
    price_blocks(network.radio, prices, blocks.clusters, best, 1e-3, patience, found, bound)

    levels = np.r_[0, np.geomspace(1e-4, 1, 24)]
    grid = np.array(list(itertools.product(levels, repeat=3)))
    grid = grid[(grid >= region.low.T).all(axis=1)]
    radio, on_grid = network.radio, -np.inf
    for links in itertools.product(*([OFF, *range(*ends)] for ends in radio.first_link)):
        busy = [(ap, link) for ap, link in enumerate(links) if link != OFF]
        power = grid[(grid[:, np.equal(links, OFF)] == 0).all(axis=1)]
        if len({radio.user[link] for _, link in busy}) < len(busy) or len(power) == 0:
            continue
        worth = np.zeros(len(power))
        for ap, link in busy:
            user = radio.user[link]
            received = power * gain[:, user, 0]
            sinr = received[:, ap] / (1 + received.sum(axis=1) - received[:, ap])
            rate = np.log2(1 + sinr) / network.rate_unit_bps
            worth += rate + prices.bonus[user] * np.minimum(rate, network.need[user])
            worth -= prices.power[radio.pair[link]] * power[:, ap] + prices.fee[link]
        on_grid = max(on_grid, worth.max())
    assert bound[0] >= on_grid - 1e-9
    assert patience == 1 or bound[0] <= best[0] + 1e-3 + 1e-9


def test_a_time_limit_loosens_the_bound_but_keeps_it_valid():
    instance = generate(seed=2)
    value = solve(instance, "joint").energy_efficiency_bpj
    hurried = solve(instance, "scg-epa", certify=True, time_limit_s=1e-6)
    patient = solve(instance, "scg-epa", certify=True)
    assert value <= patient.upper_bound_bpj < hurried.upper_bound_bpj
    assert patient.upper_bound_bpj <= value * 1.01


def test_splitting_interfering_picocells_loosens_the_bound_but_keeps_it_valid():
    scenario = Scenario(users=12, picos=5, rooms=0, subchannels=3, macro_radius_m=200)
    search = Search(flatten(Problem(generate(scenario))), gap=1e-3)
    search.search_locally()
    bounds = []
    for largest_cluster in (1, 2, 5):
        search.relax_root(largest_cluster)
        bounds.append(search.bound)
    assert bounds[0] > bounds[1] > bounds[2] >= search.best.efficiency


def test_certify_proves_impossibility_for_a_strategy_that_found_nothing():
    gives_up = honours("min_served")(lambda problem: Outcome(None))
    problem = replace(tiny_problem("plain", 0), min_served=3)
    possible = solve_problem(problem, gives_up, certify=True)
    assert (possible.status, possible.proved_infeasible) == ("no-solution", False)
    assert possible.upper_bound_bpj >= solve_problem(problem, "exhaustive").energy_efficiency_bpj
    greedy = replace(problem, instance=problem.instance.with_min_rate(250e6))
    assert solve_problem(greedy, "exhaustive").proved_infeasible
    assert solve_problem(greedy, gives_up, certify=True).proved_infeasible


def test_certify_exposes_a_strategy_that_claims_a_wrong_bound():
    def boaster(problem):
        return Outcome(Allocation(), upper_bound_bpj=0.0)

    with pytest.raises(StrategyError, match=r"boaster.* claims a proof"):
        solve_problem(tiny_problem("plain", 0), boaster, certify=True)


def test_pricing_keeps_to_its_limit_on_boxes_and_the_bound_stays_valid():
    scenario = Scenario(users=12, picos=12, rooms=0, subchannels=2, pico_radius_m=2000)
    search = Search(flatten(Problem(generate(scenario))), gap=1e-3)
    search.search_locally()
    search.relax_root(12, max_boxes=20_000)
    assert abs(search.blocks.boxes_left) < 10_000
    assert search.best.efficiency < search.bound < np.inf
