"""Traces: their instances, their links and what the evaluator makes of them."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from cases.share_draws import tiny_problem
from rfvlc_opt import Allocation, InputError, Instance, Problem, ShareLink, StepLink, Tier, evaluate
from rfvlc_opt.problem.changes import changed_instance
from rfvlc_opt.problem.evaluation import carried_by_tier
from shared_time import NETWORK
from small_trace import CARRIED_BPS, LAMPS, LINKS, TRACE, WIFI


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("satisfaction", (CARRIED_BPS / [80e6, 50e6]).mean()),
        ("sum-rate", (CARRIED_BPS @ [1, 3]).sum() / 3),
        ("proportional-fair", CARRIED_BPS.prod() ** (1 / 6)),
        ("max-min", 21e6),
    ],
)
def test_an_objective_is_taken_over_all_pairs_of_step_and_user(objective, expected):
    weighted = changed_instance(TRACE, user_weight=[1, 3])
    scored = evaluate(Problem(weighted, objective=objective), LINKS)
    assert scored.objective_value == approx(expected) and scored.feasible


def test_the_figures_of_a_trace():
    scored = evaluate(TRACE, LINKS)
    assert scored.step_rate_bps == approx(CARRIED_BPS)
    assert scored.user_rate_bps == approx(CARRIED_BPS.mean(axis=0))
    assert scored.sum_rate_bps == approx(CARRIED_BPS.sum() / 3)
    assert carried_by_tier(LINKS, scored) == approx({"wifi": 65e6 / 3, "vlc": 168.5e6 / 3})
    # Two users for two periods of half a second.
    assert scored.handovers == (2, 2, 1.0, 1.0)
    unclocked = evaluate(changed_instance(TRACE, period_s=None), LINKS).handovers
    assert unclocked[:2] == (2, 2) and math.isnan(unclocked.within_per_user_s)


def test_the_rates_of_links_follow_their_order():
    backwards = Allocation(reversed(list(LINKS)))
    assert evaluate(TRACE, backwards).link_rate_bps["vlc"] == approx([27e6, 21e6, 40.5e6, 100e6])


def test_a_user_who_had_no_link_pays_for_a_handover_between_technologies():
    scored = evaluate(TRACE, Allocation([StepLink("wifi", 0, 1, 1, 1.0)]))
    assert scored.step_rate_bps[:, 1].tolist() == [0, 24e6, 0]
    assert (scored.outage_users, scored.mean_outage) == ([0, 1], approx(5 / 3))


def test_every_constraint_holds_in_each_step():
    problem = Problem(TRACE.with_min_rate(22e6), objective="sum-rate", hybrid=True, min_served=2)
    links = Allocation([*LINKS, StepLink("vlc", 0, 0, 2, 0.75)])
    found = {(rule, text[:9]) for rule, text in evaluate(problem, links).violations}
    assert found == {
        ("hybrid", "in step 1"),
        ("C8", "in step 1"),
        ("hybrid", "in step 2"),
        ("airtime", "in step 2"),
    }
    (fault,) = evaluate(problem, Allocation(k for k in LINKS if k.step != 1)).violations[:1]
    assert str(fault) == "min_served: in step 1, 0 users have a link, not 2"


def test_links_to_fix_hold_in_their_step_or_without_one_in_all():
    assert evaluate(Problem(TRACE, objective="sum-rate", fix=LINKS), LINKS).feasible
    fewer = Allocation(link for link in LINKS if link != StepLink("wifi", 0, 0, 2, 0.5))
    (fault,) = evaluate(Problem(TRACE, objective="sum-rate", fix=fewer), LINKS).violations
    assert str(fault).startswith("fix: in step 2")
    always = Problem(TRACE, objective="sum-rate", fix=Allocation([ShareLink("vlc", 1, 0)]))
    assert np.argwhere(always.may_link).tolist() == [[0, 2, 0], [1, 2, 0], [2, 2, 0]]


@given(st.integers(0, 10_000))
def test_handovers_never_add_to_a_rate_and_cost_nothing_to_those_who_stay(seed):
    rng, trace = np.random.default_rng(seed), tiny_problem(seed, steps=3).instance
    free = changed_instance(trace, handover_factor_within=1, handover_factor_between=1)
    shares = rng.random(trace.capacity_bps.shape) * (rng.random(trace.capacity_bps.shape) < 0.5)
    links = Allocation.from_shares(trace, shares)
    assert np.array_equal(links.to_shares(trace)[0], shares)
    assert (evaluate(trace, links).step_rate_bps <= evaluate(free, links).step_rate_bps).all()
    staying = Allocation.from_shares(trace, shares[[0, 0, 0]])
    scored = evaluate(trace, staying)
    assert np.array_equal(scored.step_rate_bps, evaluate(free, staying).step_rate_bps)
    assert scored.handovers[:2] == (0, 0)


def test_a_trace_and_its_links_survive_pickling():
    trace, links = pickle.loads(pickle.dumps((TRACE, LINKS)))
    assert links == LINKS and evaluate(trace, links).step_rate_bps == approx(CARRIED_BPS)


def lamps_beside(wifi, **keywords):
    tiers = Tier("wifi", capacity_bps=wifi), Tier("vlc", capacity_bps=LAMPS)
    return Instance(*tiers, min_rate_bps=0, **keywords)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lamps_beside(WIFI[:, 0]), "has 3 steps, but wifi.capacity_bps has no; a trace"),
        (lambda: lamps_beside(WIFI[:2]), "has 3 steps, but wifi.capacity_bps has 2"),
        (lambda: lamps_beside(WIFI, demand_bps=[1, 2, 3]), r"are \[step\]\[ap\]\[user\]"),
        (lambda: lamps_beside(WIFI, handover_factor_within=1.5), "within: 1.5 is above 1"),
        (lambda: lamps_beside(WIFI, period_s=0), "period_s: 0 is zero"),
        (
            lambda: Instance(Tier("vlc", capacity_bps=np.ones((10_001, 1, 1))), min_rate_bps=0),
            "steps: 10,001 is past",
        ),
        (lambda: Problem(TRACE, access="ofdma"), "does not apply under --access ofdma"),
        (lambda: Allocation([*LINKS, ShareLink("vlc", 0, 0)]), "some have a step and some do not"),
        (lambda: evaluate(TRACE, Allocation([ShareLink("vlc", 0, 0)])), "each link needs a step"),
        (lambda: evaluate(NETWORK, LINKS), "the instance is no trace"),
        (lambda: evaluate(TRACE, Allocation([StepLink("vlc", 0, 0, 3)])), "step 3, outside 0 to 2"),
    ],
)
def test_what_is_no_trace_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
