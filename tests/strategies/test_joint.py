"""The strategies `joint` and `global`, and the stage `dinkelbach`."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

from cases.known_cases import load_cases
from rfvlc_models.branch_and_price import branch_and_bound
from rfvlc_opt import Allocation, Instance, Link, Scenario, Tier, evaluate, generate, solve
from rfvlc_opt.running.component import Component
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.support.progress import Heartbeat

CASES = load_cases("small") + load_cases("medium")


def pico(gain, min_rate=0.0, budget=1.0, circuit=1.0):
    tier = Tier(
        "pico", bandwidth_hz=1, noise_psd=1, max_power_w=budget, circuit_power_w=circuit, gain=gain
    )
    return Instance(tier, min_rate_bps=min_rate)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_global_proves_the_known_optima(case):
    result = solve_problem(case.problem, "global")
    assert result.status == "optimal"
    assert result.upper_bound_bpj >= case.at_least
    assert result.energy_efficiency_bpj <= (case.at_most or math.inf) * (1 + 1e-5)


@pytest.mark.parametrize("strategy", ["joint", "global", "scg+scg+dinkelbach"])
def test_one_link_has_the_lambert_w_optimum(strategy):
    gain, circuit = 40.0, 0.3
    one_plus_snr = (gain * circuit - 1) / lambertw((gain * circuit - 1) / math.e).real
    best = math.log2(one_plus_snr) / (circuit + (one_plus_snr - 1) / gain)
    result = solve(pico([[[gain]]], circuit=circuit), strategy)
    assert result.energy_efficiency_bpj == pytest.approx(best, rel=1e-6)


def test_a_binding_minimum_rate_is_met_with_the_least_power():
    result = solve(pico([[[40.0]]], min_rate=5.0, circuit=0.01), "joint")
    assert [link.power_w for link in result.links] == [pytest.approx(31 / 40, rel=1e-4)]


def test_dinkelbach_switches_off_one_of_two_links_that_drown_each_other():
    instance = pico([[[100.0], [90.0]], [[90.0], [99.0]]], circuit=50)
    result = solve(instance, "scg+scg+dinkelbach")
    assert [link.power_w for link in result.links] == [pytest.approx(1.0)]


def test_ten_interfering_links_beat_every_on_off_pattern():
    gain = np.random.default_rng(3).exponential(size=(10, 10, 1))
    instance, links = pico(gain, circuit=0.01), [Link("pico", k, k, 0) for k in range(10)]
    result = solve(instance, "global", fix=Allocation(links))
    assert result.status == "optimal"
    for pattern in range(1, 1024, 7):
        on = Allocation(link._replace(power_w=0.1) for link in links if pattern >> link.ap & 1)
        assert evaluate(instance, on).energy_efficiency_bpj <= result.energy_efficiency_bpj


@pytest.mark.parametrize("hybrid", [False, True])
def test_joint_is_proved_near_optimal_at_full_size_and_beats_the_paper(hybrid):
    result = solve(strategy="joint", seed=5, hybrid=hybrid, certify=True)
    assert result.proved_gap < 0.01
    assert result.energy_efficiency_bpj > solve(seed=5, hybrid=hybrid).energy_efficiency_bpj


@given(
    st.builds(
        Scenario,
        users=st.integers(1, 12),
        picos=st.integers(0, 3),
        rooms=st.integers(0, 2),
        subchannels=st.integers(1, 4),
        lamps_per_room=st.integers(1, 3),
        min_rate_bps=st.sampled_from([0, 1e3, 5e7, 2e8]),
        macro_circuit_power_w=st.sampled_from([0.01, 130]),
        square_rf_gains=st.booleans(),
        rayleigh_fading=st.booleans(),
    ),
    st.booleans(),
)
def test_any_scenario_gives_a_feasible_answer_and_a_bound_above_the_papers(scenario, hybrid):
    result = solve(scenario, "joint", hybrid=hybrid, certify=True)
    assert result.status in ("optimal", "feasible")
    assert result.upper_bound_bpj >= solve(scenario, hybrid=hybrid).energy_efficiency_bpj


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_joint_serves_everyone_under_many_lamps_and_matches_the_paper(seed):
    instance = generate(
        Scenario(network="office", users=12, reflections=0, vlc_subchannels=3), seed
    )
    ours, theirs = solve(instance, "joint", min_served="all"), solve(instance)
    assert (ours.status, ours.outage_users) == ("feasible", [])
    assert solve(instance, "joint").energy_efficiency_bpj >= theirs.energy_efficiency_bpj


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_joint_finds_the_best_few_of_fourteen_links_that_drown_each_other(seed):
    gain = 100 * np.random.default_rng(seed).exponential(size=(14, 14, 1))
    instance, links = pico(gain), [Link("pico", k, k, 0, 1.0) for k in range(14)]
    result = solve(instance, "joint", objective="sum-rate", fix=Allocation(links))
    few = (on for count in (1, 2, 3) for on in itertools.combinations(links, count))
    best = max(evaluate(instance, Allocation(on)).sum_rate_bps for on in few)
    assert result.objective_value >= best * (1 - 1e-6)


@pytest.mark.parametrize(("circuit_w", "awake"), [(0.01, {0, 1}), (5.0, {0})])
def test_an_ap_sleeps_where_its_circuits_cost_more_than_its_bits_are_worth(circuit_w, awake):
    gain = [[[1000.0], [0.0]], [[0.0], [30.0]]]
    keys = {
        "bandwidth_hz": 1,
        "noise_psd": 1,
        "max_power_w": 1,
        "gain": gain,
        "sleep_power_w": [1, 0],
    }
    instance = Instance(Tier("pico", circuit_power_w=[1, circuit_w], **keys), min_rate_bps=0)
    for strategy in ("joint", "global"):
        assert {link.ap for link in solve(instance, strategy).links} == awake


def test_warming_up_shows_no_figures(caplog):
    def warm_up():
        Heartbeat(interval_s=0)("a figure of the warm-up problem")

    caplog.set_level("INFO", "rfvlc")
    Component("strategy", "quiet", None, prepare=warm_up).warm_up()
    assert not caplog.records
    warm_up()
    assert caplog.records


def test_serving_more_users_costs_efficiency():
    results = [solve(strategy="joint", min_served=n, certify=True) for n in (0, 80, 95)]
    assert [100 - len(result.outage_users) for result in results[1:]] == [80, 95]
    assert all(result.proved_gap < 0.01 for result in results)
    assert results[2].upper_bound_bpj < results[1].energy_efficiency_bpj
    assert results[1].upper_bound_bpj < results[0].energy_efficiency_bpj


@pytest.mark.parametrize("strategy", ["joint", "global"])
def test_more_users_than_slots_is_proved_impossible(strategy):
    result = solve(pico(np.ones((1, 3, 2)), min_rate=0.01), strategy, min_served="all")
    assert (result.status, result.proved_infeasible) == ("no-solution", True)


def test_running_out_of_time_is_not_a_proof_of_impossibility():
    result = solve(strategy="global", min_served=90, time_limit_s=1e-6)
    assert (result.status, result.proved_infeasible) == ("no-solution", False)


def test_users_without_a_minimum_rate_count_only_with_a_link():
    result = solve(pico([[[50.0, 50.0], [1e-3, 1e-3]]]), "global", min_served="all")
    assert result.status == "optimal"
    assert {link.user for link in result.links} == {0, 1}


@pytest.mark.parametrize("instance", [pico(np.zeros((2, 2, 2))), pico([[[1.0]]], min_rate=1e9)])
def test_nobody_to_serve_gives_a_proved_zero(instance):
    result = solve(instance, "global")
    assert (result.status, result.upper_bound_bpj, len(result.links)) == ("optimal", 0.0, 0)


def test_an_ap_without_a_budget_is_left_idle():
    result = solve(pico(np.full((2, 2, 2), 9.0), budget=[0.0, 1.0]), "global")
    assert result.status == "optimal"
    assert {link.ap for link in result.links} == {1}


def test_a_smaller_gap_gives_a_tighter_proof():
    instance = generate(Scenario(users=10, picos=1, rooms=2, subchannels=4), seed=1)
    loose, tight = (solve(instance, "global", gap=gap) for gap in (0.05, 5e-5))
    assert tight.status == loose.status == "optimal"
    assert tight.proved_gap <= 5e-5
    assert tight.upper_bound_bpj < loose.upper_bound_bpj


def test_ctrl_c_keeps_the_best_allocation_and_its_bound(monkeypatch):
    case = next(case for case in CASES if case.name.startswith("high-rate"))
    solve_problem(case.problem, "global")

    def interrupt(search, max_nodes):
        raise KeyboardInterrupt

    monkeypatch.setattr(branch_and_bound, "_branch", interrupt)
    monkeypatch.setattr("rfvlc_opt.running.solving._WORTH_KEEPING_S", 0)
    result = solve_problem(replace(case.problem, gap=1e-5), "global")
    assert (result.status, result.details["stopped"]) == ("feasible", "interrupted")
    assert 0 < result.energy_efficiency_bpj < case.at_most < result.upper_bound_bpj
    monkeypatch.setattr("rfvlc_opt.running.solving._WORTH_KEEPING_S", 60)
    with pytest.raises(KeyboardInterrupt):
        solve_problem(case.problem, "global")
