"""The paper's admission control around any power stage."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from plain_networks import plain_tier, wild_problem
from rfvlc_opt import Allocation, Instance, Link, Pipeline, evaluate, solve
from rfvlc_opt.running.solving import solve_problem

# At 1 W on each subchannel, user 0 would get 4 Mbit/s from the first, user 1 3 from either.
TIER = plain_tier("macro", [[[15, 0], [7, 7]]], max_power_w=2)


def one_watt(problem, state):
    return {"macro": np.ones((1, 2))}


def test_the_user_furthest_from_its_minimum_goes_and_the_next_gets_its_subchannel():
    instance = Instance(TIER, min_rate_bps=[4.5e6, 3.2e6])
    assert solve(instance, Pipeline("scg", "scg", one_watt)).status == "qos-violated"
    for result in (
        solve(instance, Pipeline("scg", "scg", one_watt, admission=True)),
        solve(instance, "scg+scg+epa", options={"admission": "true"}),
    ):
        assert (result.status, result.details["dropped_users"]) == ("feasible", [0])
        assert list(result.links) == [Link("macro", 0, 1, subchannel, 1.0) for subchannel in (0, 1)]


def test_nobody_may_be_left():
    result = solve(Instance(TIER, min_rate_bps=1e9), "scg+scg+epa", options={"admission": True})
    assert (result.status, len(result.links)) == ("feasible", 0)
    assert "no user" in result.message


def test_a_stage_that_ignores_the_subchannels_it_is_given_still_ends():
    def stubborn(problem, state):
        return Allocation([Link("macro", 0, 0, 0, 1e-3)])

    pipeline = Pipeline("scg", "scg", stubborn, admission=True)
    assert solve(Instance(TIER, min_rate_bps=1e6), pipeline).status == "qos-violated"


def test_a_stages_own_option_called_admission_keeps_its_meaning():
    def mine(problem, state, *, admission: str = "none"):
        assert admission == "strict"
        return one_watt(problem, state)

    instance, pipeline = Instance(TIER, min_rate_bps=1e9), Pipeline("scg", "scg", mine)
    assert solve(instance, pipeline, options={"admission": "strict"}).status == "qos-violated"


@given(st.integers(0, 10**6), st.sampled_from(["epa", "wmmse"]))
def test_the_result_is_feasible_and_one_that_already_was_stays(seed, power):
    problem, strategy = wild_problem(seed), f"matching+scg+{power}"
    options = {"max_iterations": 10} if power == "wmmse" else {}
    plain = solve_problem(problem, strategy, options)
    admitted = solve_problem(problem, strategy, {**options, "admission": True})
    assert evaluate(problem, admitted.links).feasible
    assert plain.status == "qos-violated" or list(plain.links) == list(admitted.links)
