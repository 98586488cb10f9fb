"""The four baselines of load balancing, on cases that can be followed by hand."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.share_draws import tiny_problem
from rfvlc_opt import InputError, Instance, Tier, associates, solve
from rfvlc_opt.running.solving import solve_problem
from rfvlc_strategies.classic.load_balancing import _next_to_act


def room(wifi, lamps, demand=None, **wifi_keys):
    """In Mbit/s."""
    return Instance(
        Tier("wifi", capacity_bps=1e6 * np.array([wifi]), **wifi_keys),
        Tier("vlc", capacity_bps=1e6 * np.array(lamps)),
        min_rate_bps=0,
        demand_bps=demand and 1e6 * np.array(demand),
    )


def aps_of(result, instance):
    linked = result.links.to_shares(instance)[1]
    return np.where(linked.any(axis=0), linked.argmax(axis=0), -1).tolist()


def association(instance, strategy, **request):
    request = {"access": "tdma-equal", "objective": "sum-rate"} | request
    return aps_of(solve(instance, strategy, **request), instance)


def test_strongest_takes_the_best_ap_in_range_whatever_its_load():
    instance = room([50, 50, 99], [[60, 40, 10], [10, 45, 20]], in_range=[[True, True, False]])
    assert association(instance, "strongest") == [1, 0, 2]


def test_threshold_moves_all_the_users_below_it_at_once():
    instance = room([1, 1, 1, 1], [[26, 24, 27, 0], [0, 0, 0, 9]])
    assert association(instance, "threshold") == [0, 0, 1, 2]
    assert association(instance, "threshold", options={"threshold_bps": "8.5 Mbps"}) == [1, 0, 1, 2]


def test_in_the_game_only_a_user_below_the_mean_acts():
    # All would be satisfied if user 0 left the lamp, but it is satisfied there.
    instance = room([50, 0], [[100, 100]], demand=[50, 100])
    assert association(instance, "game", objective="satisfaction") == [1, 1]
    assert association(instance, "local-search", objective="satisfaction") == [0, 1]
    assert association(room([0, 90], [[100, 100]], demand=[50, 100]), "game") == [1, 0]


def test_the_game_stops_when_the_mean_is_good_enough():
    instance = room([0, 51], [[100, 100]], demand=[50, 50.5])
    assert association(instance, "game") == [1, 1]
    assert association(instance, "game", options={"good_enough": 1}) == [1, 0]


def test_the_game_needs_demands():
    with pytest.raises(InputError, match="needs demands"):
        association(room([1], [[1]]), "game")


def test_one_draw_finds_the_next_user_to_act_as_visiting_them_would():
    acts, rng = np.array([0.3, 0, 0.1, 0.5]), np.random.default_rng(0)
    in_order = [2, 3, 0, 1]
    visited = Counter(
        next(user for user in itertools.cycle(in_order) if rng.random() < acts[user])
        for _ in range(4000)
    )
    drawn = Counter(_next_to_act(rng, acts, 1) for _ in range(4000))
    assert max(abs(visited[user] - drawn[user]) for user in in_order) < 150


@given(st.integers(0, 10_000))
def test_no_single_move_improves_on_local_search(seed):
    problem = tiny_problem(seed, min_served=0, fix=None)
    result = solve_problem(problem, "local-search")
    aps = np.array(aps_of(result, problem.instance))
    for ap, user in np.argwhere(problem.may_link):
        moved = np.where(np.arange(len(aps)) == user, ap, aps)
        other = solve_problem(problem, associates(lambda _, moved=moved: moved))
        if other.status == "feasible":
            assert result.status == "feasible"
            assert other.objective_value <= result.objective_value * (1 + 1e-9)
