"""`global`, `joint` and `--certify` under time sharing, against enumeration and closed forms."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.share_draws import ACCESSES, OBJECTIVES, SCALES, tiny_problem
from cases.share_enumeration import enumerated_optimum
from cases.share_rooms import KINDS, room_problem
from rfvlc_models.minlp import trust
from rfvlc_models.time_sharing import policy
from rfvlc_models.time_sharing.solving import MOST_USERS, prove_bound, search_quickly
from rfvlc_models.time_sharing.tree import Tree
from rfvlc_models.tuning import TUNING
from rfvlc_opt import InputError, Instance, Problem, Tier, evaluate
from rfvlc_opt.running.solving import solve_problem


def lamps(capacity_bps, min_rate_bps=0, demand_bps=None, **request):
    tier = Tier("vlc", capacity_bps=capacity_bps)
    return Problem(Instance(tier, min_rate_bps=min_rate_bps, demand_bps=demand_bps), **request)


def assert_agrees_with_enumeration(problem):
    """The optimum lies between those of the exact problem and of all that the evaluator accepts."""
    result = solve_problem(problem, "global")
    exact = enumerated_optimum(problem)
    if result.status == "no-solution":
        assert result.proved_infeasible and exact is None
        return
    assert result.status == "optimal"
    if exact is None or result.objective_value > exact[0] * (1 + 1e-6):
        assert result.objective_value <= enumerated_optimum(problem, 1e-6)[0] * (1 + 1e-6)
    else:
        assert result.objective_bound >= exact[0] * (1 - 1e-11)


@pytest.mark.parametrize("access", ACCESSES)
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("hybrid", [True, False])
def test_global_agrees_with_enumeration_at_every_scale(access, objective, hybrid):
    first = 100 * OBJECTIVES.index(objective) + 50 * hybrid
    for seed, scale in enumerate(2 * SCALES, first):
        request = {"hybrid": hybrid, "scale": scale, "gap": 1e-5}
        assert_agrees_with_enumeration(tiny_problem(seed, access, objective, **request))


@pytest.mark.parametrize("seed", [473, 1963, 2273, 2489, 2516])
def test_draws_that_take_prices_or_shares_to_their_limits(seed):
    assert_agrees_with_enumeration(tiny_problem(seed, gap=1e-6))


@given(st.integers(0, 10_000))
def test_joint_and_any_strategys_bound_enclose_the_optimum(seed):
    problem = tiny_problem(seed)
    if (best := enumerated_optimum(problem)) is None:
        return
    quick = solve_problem(problem, "joint")
    assert quick.objective_value >= 0.995 * best[0] and quick.objective_bound is None
    bound = solve_problem(problem, "strongest", certify=True).objective_bound
    assert best[0] * (1 - 1e-11) <= bound <= best[0] * 1.002


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_no_effort_or_gap_gives_a_bound_below_a_value_that_is_reached(kind):
    problem = room_problem(7, 4, 14, kind, gap=1e-5)
    best = solve_problem(problem, "global")
    assert best.status == "optimal"
    for gap, work in ((0.1, math.inf), (0.01, math.inf), (1e-5, 1), (1e-5, 3e4), (1e-5, 3e5)):
        tuning = replace(TUNING.time_sharing, bound_work=work)
        bound = prove_bound(replace(problem, gap=gap), None, tuning).objective_bound
        assert bound >= best.objective_value * (1 - 1e-11)


def test_a_quick_search_goes_on_past_its_effort_while_it_is_far_from_its_bound():
    problem = room_problem(7, 4, 14, ("tdma-equal", "max-min", False))
    bound = solve_problem(problem, "global").objective_bound

    def value(overtime):
        tuning = replace(TUNING.time_sharing, quick_work=1, overtime=overtime)
        return evaluate(problem, search_quickly(problem, tuning).allocation).objective_value

    assert value(overtime=1) < 0.995 * bound < value(overtime=math.inf)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [KINDS[i] for i in (1, 6, 8, 13, 14)], ids=str)
def test_global_and_minlp_agree_beyond_enumeration(kind, monkeypatch):
    monkeypatch.setattr(trust, "witnesses", lambda *_: iter(()))
    problem = room_problem(3, 4, 7, kind)
    results = [solve_problem(problem, strategy) for strategy in ("global", "minlp")]
    for one, other in itertools.permutations(results):
        assert one.status == "optimal"
        assert one.objective_bound >= other.objective_value * (1 - 1e-6)


@given(st.integers(0, 10_000), st.sampled_from(ACCESSES))
def test_proportional_fairness_with_one_ap_each_is_exact_without_a_search(seed, access):
    capacity = 10 ** np.random.default_rng(seed).uniform(6, 7.5, (3, 7))
    capacity[0] *= 2 + seed % 30  # so that the best loads differ from those of the best signal
    every = np.array(list(itertools.product(range(3), repeat=7)))
    load = (every[:, :, None] == every[:, None, :]).sum(axis=2)
    best = np.exp(np.log(capacity[every, range(7)] / load).mean(axis=1)).max()
    result = solve_problem(lamps(capacity, objective="proportional-fair", access=access), "global")
    assert (result.objective_value, result.objective_bound) == pytest.approx((best, best), rel=1e-9)
    assert result.details["nodes"] == 0


def test_max_min_on_one_ap_is_the_harmonic_sum_of_the_capacities():
    result = solve_problem(lamps([[2, 3, 6]], objective="max-min"), "global")
    assert result.objective_value == pytest.approx(1)
    assert result.links.shares_in_tier("vlc").share == pytest.approx([1 / 2, 1 / 3, 1 / 6])


def test_a_user_is_parked_on_an_ap_that_does_not_reach_it():
    problem = lamps([[9, 1], [0, 0]], access="tdma-equal", objective="sum-rate", min_served=2)
    assert sorted(solve_problem(problem, "global").links) == [("vlc", 0, 0, 1), ("vlc", 1, 1, 1)]


@pytest.mark.parametrize("access", ACCESSES)
def test_minimum_rates_that_leave_a_user_out(access):
    problem = lamps([[4, 4]], 3, objective="max-min", access=access)
    result = solve_problem(problem, "global")
    assert (result.status, result.objective_value, result.objective_bound) == ("optimal", 0, 0)
    assert solve_problem(replace(problem, min_served=2), "global").proved_infeasible


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drop", "kind", "gap", "most_nodes"),
    [
        ((1028, 16, 50), ("tdma", "satisfaction", True), 1e-3, 400),  # a tight packing
        ((1043, 25, 100), ("tdma", "sum-rate", False), 5e-3, 400),  # the descent wanders at first
        ((1030, 25, 100), ("tdma", "max-min", True), 5e-3, 200),  # one crowded corner decides
    ],
)
def test_drops_that_invite_a_fruitless_search_are_proved(drop, kind, gap, most_nodes):
    result = solve_problem(room_problem(*drop, kind, gap=gap, time_limit_s=60), "global")
    assert result.status == "optimal" and result.details["nodes"] < most_nodes


HARD = room_problem(0, 9, 40, ("tdma-equal", "satisfaction", False))


def test_the_time_limit_leaves_an_allocation_and_a_bound():
    result = solve_problem(replace(HARD, gap=1e-6, time_limit_s=1e-6), "global")
    assert (result.status, result.details["stopped"]) == ("feasible", "time limit")
    assert result.objective_value < solve_problem(HARD, "joint").objective_value
    assert solve_problem(HARD, "joint").objective_value < result.objective_bound


def test_ctrl_c_keeps_the_best_allocation_and_its_bound(monkeypatch):
    reached = solve_problem(HARD, "joint").objective_value

    class Interrupted(Tree):
        def explore(self, target, most_nodes):
            if self.search.nodes > 3:
                raise KeyboardInterrupt
            return super().explore(target, most_nodes)

    monkeypatch.setattr(policy, "Tree", Interrupted)
    monkeypatch.setattr("rfvlc_opt.running.solving._WORTH_KEEPING_S", 0)
    result = solve_problem(replace(HARD, gap=1e-6), "global")
    assert (result.status, result.details["stopped"]) == ("feasible", "interrupted")
    assert 0 < result.objective_value < result.objective_bound < 1
    assert result.objective_bound >= reached


def test_too_many_users_are_refused():
    with pytest.raises(InputError, match="users under time sharing"):
        solve_problem(lamps(np.ones((1, MOST_USERS + 1)), objective="sum-rate"), "global")
