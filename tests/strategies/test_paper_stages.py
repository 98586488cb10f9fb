"""The paper's assignment and subchannel stages."""

import itertools
import math
from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from plain_networks import plain_tier
from rfvlc_opt import Instance, Problem, Scenario, State, generate, solve
from rfvlc_opt.running.pipeline import first_state
from rfvlc_strategies.paper.assignment import (
    deferred_acceptance,
    matching,
    potential_efficiency,
    quotas,
    strongest_ap,
)
from rfvlc_strategies.paper.subchannels import qos_first, strongest_user


def is_stable(chosen, user_score, ap_score, allowed, quota):
    for ap, user in np.argwhere(allowed):
        members = np.flatnonzero(chosen == ap)
        user_gains = chosen[user] < 0 or user_score[ap, user] > user_score[chosen[user], user]
        ap_gains = len(members) < quota[ap] or np.any(ap_score[ap, members] < ap_score[ap, user])
        if user_gains and ap_gains:
            return False
    return all(np.sum(chosen == ap) <= limit for ap, limit in enumerate(quota))


@given(st.integers(0, 10**6))
def test_deferred_acceptance_finds_the_users_best_stable_matching(seed):
    rng = np.random.default_rng(seed)
    user_score, ap_score = rng.random((2, 3, 4))
    game = user_score, ap_score, rng.random((3, 4)) < 0.85, rng.integers(0, 3, 3)
    options = [[-1, *np.flatnonzero(column)] for column in game[2].T]
    stable = [m for m in itertools.product(*options) if is_stable(np.array(m), *game)]
    chosen = deferred_acceptance(*game)
    assert tuple(chosen) in stable
    worth = np.vstack([user_score, np.full(4, -1)])
    assert all(np.all(worth[chosen, range(4)] >= worth[other, range(4)]) for other in stable)


@given(st.integers(0, 10**6), st.booleans())
def test_the_matching_of_a_drawn_network_is_stable(seed, hybrid):
    scenario = Scenario(users=30, rooms=2, subchannels=3, macro_radius_m=200)
    problem = Problem(generate(scenario, seed), hybrid=hybrid)
    state, tiers = first_state(problem), problem.instance.tiers
    assignment = matching(problem, state)
    for names in [list(tiers)] if hybrid else [["macro", "pico"], ["vlc"]]:
        score = np.vstack([potential_efficiency(tiers[n], state.mean_power_w[n]) for n in names])
        matched = np.vstack([assignment[name] for name in names])
        allowed = np.vstack([problem.can_serve(name) for name in names])
        assert matched.sum(axis=0).max() == 1
        assert not np.any(matched & ~allowed)
        chosen = np.where(matched.any(axis=0), matched.argmax(axis=0), -1)
        assert is_stable(chosen, score, score, allowed, [3] * len(score))


def test_potential_efficiency_has_its_closed_form():
    pico = plain_tier("pico", [[[20, 40]], [[1, 3]]], circuit_power_w=3)
    assert potential_efficiency(pico, np.array([0.5, 2]))[0, 0] == approx(1e6 * 2 / 4)
    # The gains 2 and 4 are averaged before they are squared.
    lamp = plain_tier("vlc", [[[4, 16]]], los_probability=[[[0.2, 0.6]]])
    rate = 0.4e6 * math.log2(1 + math.e / math.tau * 0.5 * 9)
    assert potential_efficiency(lamp, np.array([0.5]))[0, 0] == approx(rate / 2)


def test_quotas_follow_the_mean_power():
    tier = plain_tier("pico", np.ones((5, 200, 49)), max_power_w=[1, 1, 1, 1, 0])
    assert quotas(tier, np.array([1 / 49, 0.01, 0, 1e-300, 0])).tolist() == [49, 100, 49, 200, 0]


def test_an_idle_ap_can_win_a_user_back():
    problem = Problem(Instance(plain_tier("pico", [[[900]], [[5]]]), min_rate_bps=0))
    state = State(mean_power_w={"pico": np.array([0.0, 1.0])})
    assert matching(problem, state)["pico"].tolist() == [[True], [False]]


def test_strongest_gain_is_measured_against_noise():
    macro = plain_tier("macro", [[[100], [1]]])
    vlc = plain_tier("vlc", [[[50], [50]]])
    pico = plain_tier("pico", [[[500], [2]]], in_range=[[False, True]])
    instance = Instance(macro, pico, vlc, min_rate_bps=0)
    for hybrid, expected in ((False, [[1, 0], [0, 1], [1, 1]]), (True, [[1, 0], [0, 0], [0, 1]])):
        problem = Problem(instance, hybrid=hybrid)
        assert (
            np.vstack([*strongest_ap(problem, first_state(problem)).values()]).tolist() == expected
        )


def test_qos_first_serves_the_weak_before_the_strong_take_the_rest():
    # At 0.2 W a subchannel carries 4 Mbit/s for user 0, and about 1 for the others.
    snr = [[[75, 75, 75, 76, 0], [5, 6, 7, 5, 0], [5, 5, 5, 5, 0]]]
    problem = Problem(Instance(plain_tier("macro", snr), min_rate_bps=[2e6, 2e6, 9e6]))
    state = replace(first_state(problem), assignment={"macro": np.ones((1, 3), bool)})
    assert strongest_user(problem, state)["macro"].tolist() == [[0, 0, 0, 0, -1]]
    assert qos_first(problem, state)["macro"].tolist() == [[0, 1, 1, 0, -1]]


def test_equal_power_admits_what_it_breaks():
    tier = plain_tier("macro", [[[30, 1], [1, 2]]], max_power_w=1)
    result = solve(Instance(tier, min_rate_bps=2e6), "scg-epa")
    assert [link.power_w for link in result.links] == [0.5, 0.5]
    assert (result.status, result.outage_users) == ("qos-violated", [1])
    assert result.sum_rate_bps == approx(5e6)
