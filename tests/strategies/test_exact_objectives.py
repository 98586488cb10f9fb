"""`minlp` and `exhaustive` on every objective, against closed forms and a plain enumeration."""

import math

import pytest

from cases.enumeration import enumerated_optimum
from cases.objective_draws import objective_problem
from objective_agreement import COMBINATIONS, disagreement
from plain_networks import BANDWIDTH, plain_tier
from rfvlc_opt import Instance, Problem, solve
from rfvlc_opt.running.solving import solve_problem

FAIR = ("max-min", "proportional-fair")


@pytest.mark.slow
@pytest.mark.parametrize(("number", "combination"), list(enumerate(COMBINATIONS)), ids=str)
def test_they_agree_with_enumeration(number, combination):
    problem = objective_problem(10 + number, *combination)
    optimum, _ = enumerated_optimum(problem) or (None, None)
    for strategy in ["minlp"] if problem.objective in FAIR else ["minlp", "exhaustive"]:
        assert disagreement(solve_problem(problem, strategy), optimum) == ""


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        ("sum-rate", 5 * math.log2(11) * BANDWIDTH),  # both subchannels for the weighty user
        ("max-min", math.log2(1 + 1 / (1 / 20 + 1 / 60)) * BANDWIDTH),  # equal SNRs
        ("power", 1 + 3 * (1 / 20 + 1 / 60)),  # an SNR of 1 each
    ],
)
def test_closed_forms_for_one_ap(objective, optimum):
    tier = plain_tier("wifi", [[[20, 20], [60, 60]]], amplifier_slope=3)
    problem = Problem(
        Instance(tier, min_rate_bps=BANDWIDTH, user_weight=[2.5, 0.1]), objective=objective
    )
    assert enumerated_optimum(problem)[0] == pytest.approx(optimum, rel=1e-6)
    for strategy in ["minlp"] if objective in FAIR else ["minlp", "exhaustive"]:
        assert disagreement(solve_problem(problem, strategy), optimum) == ""


@pytest.mark.parametrize("objective", FAIR)
def test_a_fair_optimum_of_zero_is_proved(objective):
    """Two users and one subchannel: one of them has no rate."""
    instance = Instance(plain_tier("pico", [[[20], [60]]]), min_rate_bps=0)
    result = solve(instance, "minlp", objective=objective, min_served=1)
    assert (result.status, result.objective_value, result.objective_bound) == ("optimal", 0, 0)
    assert len(result.outage_users) == 1


@pytest.mark.parametrize("strategy", ["minlp", "exhaustive"])
def test_users_of_no_weight_can_still_be_served(strategy):
    instance = Instance(plain_tier("pico", [[[20, 9], [60, 9]]]), min_rate_bps=1e5, user_weight=0)
    result = solve(instance, strategy, objective="sum-rate", min_served="all")
    assert (result.status, result.objective_value, result.outage_users) == ("optimal", 0, [])


@pytest.mark.parametrize("strategy", ["minlp", "exhaustive"])
def test_a_network_that_sleeps_at_no_power_wakes_only_the_ap_that_pays(strategy):
    tier = plain_tier("pico", [[[0], [90]], [[90], [0]]], circuit_power_w=[1, 50], sleep_power_w=0)
    result = solve(Instance(tier, min_rate_bps=0), strategy)
    assert result.status == "optimal" and [link.ap for link in result.links] == [0]
