"""Small problems that are hard for the LP or for annealing, against answers found another way."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from cases.known_cases import load_cases
from cases.one_subchannel import best_by_trying_all_users, one_subchannel_problem
from global_speed import MEDIUM
from rfvlc_models.branch_and_price import primal, root
from rfvlc_models.branch_and_price.branch_and_bound import close_gap
from rfvlc_models.branch_and_price.few_choices import has_few_choices
from rfvlc_models.branch_and_price.formulation import Formulation
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.flat import flatten
from rfvlc_models.tuning import Policy, Tuning
from rfvlc_opt import Instance, Problem, Scenario, Tier, generate
from rfvlc_opt.running.solving import solve_problem

CROWDED, FAIR = load_cases("short")


@pytest.mark.slow
@pytest.mark.parametrize(("strategy", "certify"), [("global", False), ("joint", True)])
def test_seven_interfering_links_are_proved_fair_in_a_few_nodes(strategy, certify):
    result = solve_problem(FAIR.problem, strategy, certify=certify)
    assert result.status == "optimal"
    assert result.objective_bound >= FAIR.at_least
    assert result.details.get("certificate", result.details)["nodes"] < 20


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["proportional-fair", "max-min"])
@pytest.mark.parametrize("seed", range(4))
def test_global_agrees_with_trying_every_choice_of_users(objective, seed):
    problem = one_subchannel_problem(seed, 6, 6, objective, second_ap=1)
    if seed >= 2:
        problem = replace(problem, instance=problem.instance.with_min_rate(0))
    result, best = solve_problem(problem, "global"), best_by_trying_all_users(problem, starts=2)
    assert (result.status, result.details["nodes"] < 100) == ("optimal", True)
    assert best <= result.objective_bound
    assert result.objective_value == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_choices_of_single_links_are_counted(seed):
    problem = one_subchannel_problem(seed, 5, 5, "max-min", second_ap=1)
    problem = replace(problem, instance=problem.instance.with_min_rate(0))
    in_range = problem.instance.tiers["pico"].in_range
    ways = sum(in_range[order, range(5)].all() for order in itertools.permutations(range(5)))

    def has_at_most(count, problem=problem):
        tuning = Tuning(policy=Policy(few_choices=count))
        return has_few_choices(Search(flatten(problem), 1e-3, tuning))

    assert has_at_most(2**5)
    assert not has_at_most(ways - 1)
    assert not has_at_most(2**5, replace(problem, objective="sum-rate"))


@pytest.mark.slow
def test_joint_finds_which_14_users_to_serve():
    assert solve_problem(CROWDED.problem, "joint").objective_value >= 0.999 * CROWDED.at_least


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4])  # annealing alone reaches under half on these
def test_joint_matches_trying_every_choice_of_users(seed):
    problem = one_subchannel_problem(seed, 14, 18, "sum-rate")
    best = best_by_trying_all_users(problem, starts=1)
    assert solve_problem(problem, "joint").objective_value >= 0.99 * best


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "counts"), [(Scenario(network="room"), True), (MEDIUM, False)]
)
def test_branching_lowers_the_max_min_bound_and_counts_links_only_where_wifi_is_scarce(
    scenario, counts
):
    search = Search(flatten(Problem(generate(scenario, 1), objective="max-min")), 1e-3, Tuning())
    search.effort.allow(20.0)
    primal.search_locally(search)
    primal.anneal(search)
    root.relax(search)
    root.raise_floor(search)
    at_root = search.bound
    assert search.formulation.counted.any()
    close_gap(search, max_nodes=40)
    assert search.formulation.counted.any() == counts
    assert search.bound < 0.995 * at_root


@pytest.mark.parametrize("ceiling", [0, 6, 2])
def test_a_ceiling_limits_what_a_share_of_one_strong_link_is_worth(ceiling):
    """Three users have 1 bit/s from a lamp each, and one of them can have 30 more by radio.

    Taking turns, each would get a third of that, or of the ceiling. The optimum is 1.
    """
    keys = {"bandwidth_hz": 1, "noise_psd": 1, "max_power_w": 1, "circuit_power_w": 1}
    radio = Tier("macro", gain=np.full((1, 3, 1), 2.0**30 - 1), **keys)
    light_gain = np.sqrt(2 * np.pi / np.e) * np.eye(3)[:, :, None]
    light = Tier("vlc", gain=light_gain, responsivity=1, **keys)
    flat = flatten(Problem(Instance(radio, light, min_rate_bps=0), objective="max-min"))
    search, unit = Search(flat, 1e-4, Tuning()), flat.rate_unit_bps
    search.effort.allow(5.0)
    primal.search_locally(search)
    search.reformulate(Formulation(counted=np.full(3, 2), ceiling=ceiling / unit))
    root.relax(search)
    assert search.bound * unit == pytest.approx(1 + (ceiling or 30) / 3, rel=0.05)
