"""The ε-constraint method against CVXPY, water-filling and closed forms."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq, lsq_linear, minimize_scalar

from cvxpy_peer import CVXPY_PASS, CvxpySteps
from plain_networks import BANDWIDTH, plain_tier
from rfvlc_opt import Instance, Problem, Scenario, generate, solve
from rfvlc_opt.running.pipeline import first_state
from rfvlc_strategies.paper.assignment import matching
from rfvlc_strategies.paper.box_qp import minimise_in_box
from rfvlc_strategies.paper.convex_step import NewtonSteps
from rfvlc_strategies.paper.front import Ascent
from rfvlc_strategies.paper.link_table import LinkTable
from rfvlc_strategies.paper.subchannels import strongest_user

CROWDED = Scenario(users=14, picos=3, rooms=2, subchannels=4, vlc_subchannels=3, macro_radius_m=120)
EXACT = {"tolerance": 1e-10}
SNR = np.array([400, 90, 30, 8, 2, 0.5])


def filled(level):
    return np.maximum(level - 1 / SNR, 0)


def rate_at(level):
    return BANDWIDTH * np.log2(1 + SNR * filled(level)).sum()


def one_user(min_rate_bps=0, circuit_power_w=1.0):
    tier = plain_tier("macro", [[SNR]], circuit_power_w=circuit_power_w)
    return Instance(tier, min_rate_bps=min_rate_bps)


FULL_LEVEL = brentq(lambda level: filled(level).sum() - 1, 0, 9, xtol=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_the_convex_steps_agree_with_cvxpy(seed):
    problem, rng = Problem(generate(CROWDED, seed)), np.random.default_rng(seed)
    state = first_state(problem)
    state = replace(state, assignment=matching(problem, state))
    table = LinkTable(problem, replace(state, subchannels=strongest_user(problem, state)))
    links = table.links()[0]
    ascent = Ascent(links, NewtonSteps, 1e-3, Counter())
    start = ascent.point(rng.uniform(0.05, 0.25, links.gain.shape) * (links.gain > 0))
    # Minimum rates close under the present ones bind; those far above cannot be met.
    for most, method, argument in (
        (0.99, "least_power", 0.9 * start.sum_rate),
        (0.99, "most_rate", np.full(len(start.rate), 1e3)),
        (3.0, "most_rate", np.full(len(start.rate), 5.0)),
    ):
        asked = links._replace(min_rate=start.rate * rng.uniform(0.8, most, len(start.rate)))
        ours, peers = (
            getattr(solver(asked), method)(start.share, argument)
            for solver in (NewtonSteps, CvxpySteps)
        )
        assert ours == approx(peers, abs=2e-3)
        ours, peers = ascent.point(ours), ascent.point(peers)
        assert ours.sum_rate == approx(peers.sum_rate, rel=1e-4)
        if method == "least_power":
            assert ours.amplifiers_w == approx(peers.amplifiers_w, rel=1e-5)


def test_a_whole_pass_agrees_with_cvxpy():
    instance = generate(CROWDED, 1)
    ours, peers = solve(instance, "proposed-once"), solve(instance, CVXPY_PASS)
    assert ours.energy_efficiency_bpj == approx(peers.energy_efficiency_bpj, rel=1e-4)
    assert ours.outage_users == peers.outage_users


@given(st.integers(0, 10**6))
def test_the_box_solver_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    matrix, wanted = rng.normal(size=(12, 8)), rng.normal(size=12)
    low, high = -rng.random(8) * (rng.random(8) < 0.7), rng.random(8)
    ours = minimise_in_box(matrix.T @ matrix, -matrix.T @ wanted, low, high)
    assert ours == approx(lsq_linear(matrix, wanted, (low, high), "bvls").x, abs=1e-7)


def test_without_interference_the_front_is_water_filling():
    details = solve(one_user(), "proposed-once", options=EXACT).details
    assert details["max_sum_rate_bps"] == approx(rate_at(FULL_LEVEL), rel=1e-6)
    assert [point["lambda"] for point in details["pareto_front"]] == [n / 10 for n in range(1, 11)]
    for point in details["pareto_front"]:
        target = point["lambda"] * rate_at(FULL_LEVEL)
        level = brentq(lambda level, target=target: rate_at(level) - target, 0, 9)
        assert point["sum_rate_bps"] == approx(target, rel=1e-5)
        assert point["total_power_w"] - 1 == approx(filled(level).sum(), rel=1e-4)


@pytest.mark.parametrize("circuit_power_w", [0.01, 1, 1000])
def test_refining_reaches_the_most_efficient_water_level(circuit_power_w):
    def efficiency(level):
        return rate_at(level) / (circuit_power_w + filled(level).sum())

    peak = minimize_scalar(
        lambda x: -efficiency(x), bounds=(1 / 400, FULL_LEVEL), options={"xatol": 1e-10}
    )
    instance = one_user(circuit_power_w=circuit_power_w)
    result = solve(instance, "proposed-once", options={"refine": True, **EXACT})
    assert result.energy_efficiency_bpj == approx(efficiency(peak.x), rel=2e-5)


@pytest.mark.parametrize(("share", "outage"), [(0.9999, []), (1.0001, [0])])
def test_a_user_is_admitted_up_to_its_water_filling_rate(share, outage):
    result = solve(one_user(share * rate_at(FULL_LEVEL)), "proposed-once")
    assert (result.status, result.outage_users) == ("feasible", outage)


def test_a_weak_user_gets_just_the_power_it_needs():
    tier = plain_tier("macro", [[[1000, 0], [0, 4]]])
    result = solve(Instance(tier, min_rate_bps=2e6), "proposed-once", options=EXACT)
    assert [link.power_w for link in result.links][1] == approx(3 / 4, rel=1e-5)


def test_a_dropped_users_subchannels_go_to_the_next_best():
    tier = plain_tier("macro", [[[90, 90, 1], [50, 50, 1], [1, 1, 50]]])
    result = solve(Instance(tier, min_rate_bps=[1e9, 1e6, 1e6]), "proposed-once")
    assert [link.user for link in result.links] == [1, 1, 2]
    assert result.details["dropped_users"] == result.outage_users == [0]


def test_of_two_users_who_jam_each_other_only_the_worse_is_dropped():
    tier = plain_tier("pico", [[[100], [60]], [[60], [70]]], in_range=np.eye(2))
    assert solve(Instance(tier, min_rate_bps=2e6), "proposed-once").outage_users == [1]


@given(st.integers(0, 10**6))
def test_users_whom_some_powers_would_serve_are_kept(seed):
    rng = np.random.default_rng(seed)
    snr, power = 10 ** rng.uniform(0, 3, (3, 3)), 10 ** rng.uniform(-2, 0, 3)
    received = snr * power[:, None]
    rates = -BANDWIDTH * np.log2(1 - received.diagonal() / (1 + received.sum(axis=0)))
    tier = plain_tier("pico", snr[:, :, None], in_range=np.eye(3))
    assert solve(Instance(tier, min_rate_bps=0.8 * rates), "proposed-once").outage_users == []
