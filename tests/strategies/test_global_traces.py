"""`global`, `joint`, `--certify` and `minlp` on traces."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from cases.share_draws import ACCESSES, OBJECTIVES, tiny_problem
from cases.share_rooms import room_problem
from cases.trace_enumeration import enumerated_trace_optimum
from rfvlc_models import broken_constraints, build_model, load_allocation
from rfvlc_models.time_sharing import windows
from rfvlc_models.time_sharing.network import network_of
from rfvlc_models.time_sharing.objectives import goal_of
from rfvlc_models.time_sharing.region import whole_region
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.time_sharing.solving import search_globally
from rfvlc_models.time_sharing.step_trees import StepTrees
from rfvlc_models.time_sharing.tree import Tree
from rfvlc_models.tuning import TUNING, AdamTuning, StepTreesTuning, TraceTuning
from rfvlc_opt import Allocation, InputError, Instance, Problem, Tier, evaluate, solve
from rfvlc_opt.running.solving import solve_problem
from small_trace import LINKS, TRACE

COMBINATIONS = list(itertools.product(ACCESSES, OBJECTIVES))


def as_if_long():
    """The tuning under which even a tiny trace gets Adam, the windows and the steps' trees."""
    tuning = TUNING.time_sharing
    root, patiently = (replace(d, most_dense_prices=0) for d in (tuning.at_root, tuning.patiently))
    rounds = replace(tuning.traces, rounds=tuning.traces.rounds[:4])
    return replace(tuning, at_root=root, patiently=patiently, traces=rounds)


def tiny_traces(access, objective, count):
    first = 100 * COMBINATIONS.index((access, objective))
    for seed in range(first, first + count):
        problem = tiny_problem(seed, access, objective, users=2, steps=2 + seed % 2, scale="usual")
        yield seed, problem, enumerated_trace_optimum(problem)


@pytest.mark.parametrize(("access", "objective"), COMBINATIONS)
def test_the_optimum_is_that_of_enumeration_and_the_bound_of_a_long_trace_holds(access, objective):
    for seed, problem, optimum in tiny_traces(access, objective, 5):
        result, long = solve_problem(problem, "global"), search_globally(problem, as_if_long())
        if optimum is None:
            assert result.proved_infeasible and long.allocation is None, seed
            continue
        assert (result.status, result.looks_ahead) == ("optimal", True), seed
        assert result.objective_value == approx(optimum, rel=1e-3), seed
        assert min(result.objective_bound, long.objective_bound) >= optimum * (1 - 1e-9), seed
        scored = evaluate(problem, long.allocation)
        assert scored.feasible and scored.objective_value >= 0.9 * optimum, seed


@pytest.mark.parametrize("access", ACCESSES)
def test_the_steps_trees_never_pass_the_optimum_and_come_close_to_it(access):
    """The prices leap, and there is no incumbent, whose value would hide a bound too low."""
    leaping, excess = StepTreesTuning(adam=AdamTuning(lengths=(0.3, 0.3)), patience=3), []
    tuning = replace(TUNING.time_sharing, traces=TraceTuning(step_trees=leaping))
    for _, problem, optimum in tiny_traces(access, "sum-rate", 12):
        if not optimum:
            continue
        network = network_of(problem)
        search = Search(goal_of(network), whole_region(network), 0, math.inf, tuning)
        trees = StepTrees(search, Tree(search).roots[0].relaxed)
        for _ in range(60):
            trees.grow(4)
        excess.append(search.bound / optimum - 1)
    assert len(excess) > 5 and min(excess) > -1e-9 and np.median(excess) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("access", "objective"), COMBINATIONS[1::2])
def test_minlp_agrees_with_enumeration_on_its_own(access, objective):
    for seed, problem, optimum in tiny_traces(access, objective, 2):
        result = solve_problem(problem, "minlp")
        assert not {"found_by", "claim_dropped"} & result.details.keys(), seed
        if optimum is None:
            assert result.proved_infeasible, seed
        else:
            assert result.status == "optimal", seed
            assert result.objective_value == approx(optimum, rel=1e-3), seed


def test_the_model_holds_any_allocation_of_a_trace_and_only_its_true_handovers():
    model = build_model(TRACE, objective="satisfaction")
    load_allocation(model, LINKS)
    assert model.objective_value() == approx(evaluate(TRACE, LINKS).satisfaction)
    assert broken_constraints(model) == []
    model.x["vlc", 1, 1, 1, "between"].value, model.x["vlc", 1, 1, 1, "within"].value = 0, 1
    assert "handover[vlc,1,1,1,within]" in broken_constraints(model)


def test_the_bound_is_above_a_chain_of_each_steps_optimum():
    # The second lamp is a little worse at first, and then much better.
    lamps = Tier("vlc", capacity_bps=1e6 * np.array([[[10], [9]], [[1], [20]]]))
    trace = Instance(lamps, min_rate_bps=0, handover_factor_within=0.5)
    chain = solve(trace, "step-optimum", objective="sum-rate", certify=True)
    assert (chain.objective_value, chain.status) == (approx(10e6), "feasible")
    assert chain.objective_bound == approx(14.5e6, rel=1e-3) and not chain.looks_ahead


@pytest.mark.parametrize("access", ACCESSES)
def test_a_link_that_carries_nothing_is_kept_only_to_ease_a_handover(access):
    wifi = Tier("wifi", capacity_bps=1e6 * np.array([[[0]], [[0]], [[10]], [[0]]]))
    lamp = Tier("vlc", capacity_bps=np.full((4, 1, 1), 1e6))
    trace = Instance(wifi, lamp, min_rate_bps=0, handover_factor_between=0.5)
    result = solve(trace, "global", objective="sum-rate", access=access)
    assert result.objective_value == approx(3.5e6)
    assert [link.step for link in result.links if link.tier == "wifi"] == [1, 2]


@pytest.mark.parametrize(
    ("kind", "gap"),
    [
        (("tdma-equal", "satisfaction", True), 0.01),
        (("tdma-equal", "sum-rate", False), 0.01),
        (("tdma", "satisfaction", False), 0.005),
    ],
)
def test_a_long_trace_is_proved_and_beats_the_best_baseline(kind, gap):
    problem = room_problem(1, 9, 15, kind, steps=12, gap=gap)
    result = solve_problem(problem, "global")
    assert result.status == "optimal"
    policy = solve_problem(replace(problem, gap=1e-3), "local-search")
    assert policy.objective_value < result.objective_value


def test_a_long_trace_with_one_impossible_step_is_proved_impossible():
    capacity_bps = np.full((400, 2, 2), 10e6)
    capacity_bps[250] = 4e6
    trace = Instance(
        Tier("vlc", capacity_bps=capacity_bps), min_rate_bps=5e6, handover_factor_within=0.9
    )
    for objective in ("sum-rate", "max-min"):
        assert solve(trace, "global", objective=objective, min_served=1).proved_infeasible


def test_ctrl_c_keeps_the_windows_that_are_finished(monkeypatch):
    problem, calls = room_problem(1, 9, 15, ("tdma-equal", "sum-rate", True), 12, gap=0), []
    improve = windows.Windows.improve

    def interrupted(*arguments, **keywords):
        if len(calls) == 6:
            raise KeyboardInterrupt
        calls.append(improve(*arguments, **keywords))
        return calls[-1]

    monkeypatch.setattr(windows.Windows, "improve", interrupted)
    outcome = search_globally(problem)
    value = evaluate(problem, outcome.allocation).objective_value
    assert outcome.details["stopped"] == "interrupted"
    assert 0.95 * outcome.objective_bound < value <= outcome.objective_bound < math.inf


def test_a_trace_too_large_to_search_is_refused_but_not_to_step_through():
    trace = Instance(Tier("vlc", capacity_bps=np.ones((2001, 10, 100))), min_rate_bps=0)
    with pytest.raises(InputError, match="2,001,000 is past the limit of 2,000,000"):
        solve_problem(Problem(trace, objective="sum-rate"), "joint")
    assert evaluate(trace, Allocation()).sum_rate_bps == 0
