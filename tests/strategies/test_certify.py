"""`--certify` and `global` as a whole: their bounds, their limits and their use of cores."""

import gc
import logging
import sys
from dataclasses import replace

import pytest

from cases.harsh_draws import harsh_problem
from cases.known_cases import load_cases
from planted_claims import draw, wrong_claims
from rfvlc_models.branch_and_price import effort, search, solving
from rfvlc_models.tuning import MasterTuning, Policy, Tuning
from rfvlc_opt import (
    Allocation,
    InputError,
    Instance,
    Outcome,
    Problem,
    Scenario,
    StrategyError,
    generate,
    honours,
    solve,
)
from rfvlc_opt.networks.samples import TINY_KINDS, tiny_problem
from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.problem.objectives import OBJECTIVES, Objective
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.support.progress import Heartbeat

CROWDED = Scenario(users=14, picos=8, rooms=0, subchannels=2, macro_radius_m=150, pico_radius_m=400)
KNOWN = load_cases("hard") + [case for case in load_cases("objectives") if "tiny" in case.name]


@pytest.mark.parametrize("kind", TINY_KINDS)
def test_global_agrees_with_exhaustive_search(kind):
    for seed in range(5):
        problem = tiny_problem(kind, seed)
        ours, theirs = solve_problem(problem, "global"), solve_problem(problem, "exhaustive")
        assert (ours.status, ours.proved_infeasible) == (theirs.status, theirs.proved_infeasible)
        assert (ours.upper_bound_bpj or 0) >= theirs.energy_efficiency_bpj


@pytest.mark.slow
@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case.name)
def test_global_proves_hard_cases_and_is_never_below_joint(case):
    signed, known = OBJECTIVES[case.problem.objective].signed, case.at_least or case.at_most
    quick, best = (solve_problem(case.problem, name) for name in ("joint", "global"))
    assert (best.status, best.details["stopped"]) == ("optimal", "gap met")
    assert signed(best.objective_bound) >= signed(known)
    assert (
        signed(best.objective_value)
        >= signed(quick.objective_value)
        >= signed(known) - 0.01 * known
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_no_claim_excludes_an_allocation_planted_among_many_aps(seed, counted_clock):
    planted = draw(seed, "dense")
    result = solve_problem(replace(planted.problem, time_limit_s=1), "global")
    assert result.objective_bound is not None
    assert wrong_claims(planted, [result]) == {}


# The named seeds have users without a minimum rate, rates tight at full power, tiny minimum
# rates, or nobody who can be served.
@pytest.mark.parametrize(
    ("decades", "named"), [((-2, 10), [46, 53, 73, 81, 175]), ((-6, 3), [28, 88, 89, 421, 536])]
)
def test_global_agrees_with_exhaustive_search_over_many_decades(decades, named):
    for seed in [*range(25), *named]:
        problem = harsh_problem(seed, decades)
        ours, theirs = solve_problem(problem, "global"), solve_problem(problem, "exhaustive")
        assert (ours.status, ours.proved_infeasible) == (theirs.status, theirs.proved_infeasible)
        if ours.status == "optimal":
            assert ours.upper_bound_bpj >= theirs.energy_efficiency_bpj
            assert theirs.upper_bound_bpj >= ours.energy_efficiency_bpj * (1 - 1e-5)


def test_a_time_limit_loosens_the_bound_but_keeps_it_valid():
    instance = generate(seed=2)
    value = solve(instance, "joint").energy_efficiency_bpj
    hurried = solve(instance, "scg-epa", certify=True, time_limit_s=1e-6)
    patient = solve(instance, "scg-epa", certify=True)
    assert value <= patient.upper_bound_bpj < hurried.upper_bound_bpj
    assert patient.upper_bound_bpj <= value * 1.01


@pytest.mark.parametrize("objective", objectives_under(OFDMA))
@pytest.mark.parametrize("size", ["tiny", "dense"])
def test_there_is_a_bound_however_short_the_time(objective, size):
    planted = draw(3, size, (objective,))
    result = solve_problem(replace(planted.problem, time_limit_s=1e-9), "global")
    assert result.objective_bound is not None
    assert wrong_claims(planted, [result]) == {}


def test_there_is_a_bound_if_time_ends_at_multipliers_whose_bound_overflows(counted_clock):
    planted = draw(100072, "dense")
    result = solve_problem(replace(planted.problem, time_limit_s=0.5), "global")
    assert result.objective_bound is not None
    assert wrong_claims(planted, [result]) == {}


@pytest.mark.slow
def test_crowded_picocells_are_proved_alike_on_one_core_and_on_two(monkeypatch):
    results = []
    for cores in (1, 2):
        monkeypatch.setattr(effort, "cores", lambda cores=cores: cores)
        results.append(solve(CROWDED, "joint", certify=True, gap=0.02))
    assert results[0].status == "optimal"
    assert (results[0].links, results[0].upper_bound_bpj) == (
        results[1].links,
        results[1].upper_bound_bpj,
    )


@pytest.mark.slow
def test_more_effort_buys_a_tighter_bound_and_smaller_clusters_a_looser_one():
    problem = Problem(generate(CROWDED))

    def bound(work, **master):
        tuning = Tuning(policy=Policy(root_work=work), master=MasterTuning(**master))
        return solving.prove_bound(problem, None, tuning).objective_bound

    value, looser = solve(CROWDED, "joint").objective_value, bound(1.0, largest_cluster=3)
    assert value <= bound(2.0) < min(bound(0.05), looser)


@pytest.mark.slow
def test_global_shows_its_gap_and_says_that_time_ran_out(monkeypatch, caplog, counted_clock):
    monkeypatch.setattr(search, "Heartbeat", lambda: Heartbeat(interval_s=0))
    caplog.set_level(logging.INFO, "rfvlc")
    result = solve(CROWDED, "global", gap=1e-5, time_limit_s=1)
    assert (result.status, result.details["stopped"]) == ("feasible", "time limit")
    assert "time limit" in result.message
    assert " s  best" in caplog.text and "bit/J, gap" in caplog.text


@pytest.mark.parametrize("objective", ["proportional-fair", "max-min"])
def test_a_fair_objective_is_proved_zero_with_more_users_than_slots(objective):
    result = solve(
        Scenario(users=3, picos=0, rooms=0, subchannels=2, min_rate_bps=0),
        "global",
        objective=objective,
    )
    assert (result.status, result.objective_value, result.objective_bound) == ("optimal", 0, 0)
    assert len(result.outage_users) < 3


def test_certify_proves_impossibility_for_a_strategy_that_found_nothing():
    gives_up = honours("min_served")(lambda problem: Outcome(None))
    problem = replace(tiny_problem("plain", 0), min_served=3)
    possible = solve_problem(problem, gives_up, certify=True)
    assert (possible.status, possible.proved_infeasible) == ("no-solution", False)
    assert possible.upper_bound_bpj >= solve_problem(problem, "exhaustive").energy_efficiency_bpj
    greedy = replace(problem, instance=problem.instance.with_min_rate(250e6))
    assert solve_problem(greedy, "exhaustive").proved_infeasible
    assert solve_problem(greedy, gives_up, certify=True).proved_infeasible


def test_a_faulty_bound_is_held_against_the_best_allocation_met(monkeypatch):
    honest = solving.prove_bound

    def too_low(problem, known):
        proof = honest(problem, known)
        return replace(proof, objective_bound=0.99 * proof.objective_bound)

    monkeypatch.setattr(solving, "prove_bound", too_low)
    with pytest.raises(StrategyError, match="claims a proof"):
        solve_problem(tiny_problem("plain", 0), lambda problem: Allocation(), certify=True)


def test_a_sum_rate_without_any_weight_in_reach_is_proved_zero_at_once():
    drawn = tiny_problem("plain", 0).instance
    instance = Instance(*drawn.tiers.values(), min_rate_bps=[1e12, 1e6, 1e6], user_weight=[1, 0, 0])
    result = solve(instance, "global", objective="sum-rate", min_served=2)
    assert (result.status, result.objective_bound, result.details["nodes"]) == ("optimal", 0, 0)


@pytest.mark.slow
def test_a_solve_leaves_nothing_behind():
    def blocks_after(solves):
        for _ in range(solves):
            solve_problem(tiny_problem("plain", 0), "scg-epa", certify=True)
        gc.collect()
        return sys.getallocatedblocks()

    # Python's own caches take a few more for a while. A search holds thousands.
    assert -blocks_after(20) + blocks_after(50) < 50 * 20


def test_certify_exposes_a_strategy_that_claims_a_wrong_bound():
    def boaster(problem):
        return Outcome(Allocation(), upper_bound_bpj=0.0)

    with pytest.raises(StrategyError, match=r"boaster.* claims a proof"):
        solve_problem(tiny_problem("plain", 0), boaster, certify=True)


def test_an_objective_that_branch_and_price_lacks_is_refused_and_not_taken_for_another(monkeypatch):
    def jain(rate, weight, power):
        return float(rate.sum() ** 2 / (len(rate) * rate @ rate)) if rate.any() else 0.0

    monkeypatch.setitem(OBJECTIVES, "jain", Objective("jain", "Jain's index", "", jain))
    problem = replace(tiny_problem("plain", 0), objective="jain")
    for strategy, certify in (("global", False), ("joint", True)):
        with pytest.raises(InputError, match=r"cannot .* --objective jain, only efficiency"):
            solve_problem(problem, strategy, certify=certify)
    with pytest.raises(InputError, match="no certificate for --objective jain"):
        solve_problem(replace(problem, wants_certificate=True), "joint")
    result = solve_problem(problem, "joint")
    assert (result.aimed_at, result.objective_bound) == ("efficiency", None)
