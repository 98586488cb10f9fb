"""`minlp` and `exhaustive` against known optima, closed forms, plain enumeration and each other."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from cases.harsh_draws import harsh_problem
from cases.known_cases import load_cases
from exact_agreement import EXACT, difference, heuristic_results, refuted, settled
from rfvlc_models.exhaustive import enumeration, link_set
from rfvlc_models.external_solvers import scip
from rfvlc_opt import Allocation, InputError, Instance, Link, Problem, Tier, evaluate, solve
from rfvlc_opt.networks.samples import TINY, TINY_KINDS, tiny_problem
from rfvlc_opt.running.solving import solve_problem

CASES = load_cases("small")
both = pytest.mark.parametrize("strategy", EXACT)


def radio(gain, min_rate_bps=0, max_power_w=1):
    """Picocells whose gain is the SNR for 1 W, and whose rate is log2(1 + SINR)."""
    tier = Tier(
        "pico", bandwidth_hz=1, noise_psd=1, max_power_w=max_power_w, circuit_power_w=1, gain=gain
    )
    return Instance(tier, min_rate_bps=min_rate_bps)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "case"),
    [*(("exhaustive", case) for case in CASES), *(("minlp", case) for case in CASES[:8])],
    ids=lambda value: getattr(value, "name", value),
)
def test_known_optima(strategy, case):
    result = solve_problem(case.problem, strategy)
    assert result.status == "optimal"
    assert case.at_least * 0.999 <= result.energy_efficiency_bpj <= case.at_most * (1 + 1e-5)
    assert result.upper_bound_bpj >= case.at_least * (1 - 1e-6)


@pytest.mark.parametrize("kind", TINY_KINDS)
@pytest.mark.slow
def test_the_two_agree_and_no_heuristic_beats_them(kind):
    problem = tiny_problem(kind, 7)
    exact = [solve_problem(problem, name) for name in EXACT]
    assert all(map(settled, exact))
    assert difference(exact) <= 1e-3
    assert refuted(exact, heuristic_results(problem, ("proposed", "baseline", "scg-epa"))) == []


@pytest.mark.parametrize(("seed", "decades"), [(2186, (2, 9)), (2261, (2, 9)), (202, (-12, -6))])
@pytest.mark.slow
def test_gains_over_many_decades(monkeypatch, seed, decades):
    """SCIP takes minutes on a few of its random paths, so a time-out moves on to the next path."""
    problem = harsh_problem(seed, decades)
    exact = [solve_problem(problem, "exhaustive")]
    for path in range(8):  # the first is the default
        monkeypatch.setitem(scip.PARAMETERS, "randomization/randomseedshift", path)
        exact.append(solve_problem(replace(problem, time_limit_s=5), "minlp"))
        if exact[-1].details["stopped"] != "time limit":
            break
    assert (exact[0].status, exact[-1].status) == ("optimal", "optimal")
    assert refuted(exact, []) == []


@pytest.mark.slow
def test_scip_is_not_believed_where_it_cannot_resolve_the_interference():
    """The optimum has a link of 5e-15 W, which SCIP takes for none."""
    problem = harsh_problem(1137, (1, 14))
    result = solve_problem(replace(problem, time_limit_s=1.5), "minlp")
    assert (result.status, result.upper_bound_bpj) == ("feasible", None)
    assert "dB above the noise" in result.message and "nothing is proved" in result.message


@pytest.mark.parametrize("seed", range(8))
def test_no_point_of_a_grid_beats_the_exhaustive_bound(seed):
    rng = np.random.default_rng(seed)
    instance = radio(10 ** rng.uniform(0, 4, (2, 3, 1)), rng.choice([0, 1, 3], 3))
    problem = Problem(instance, min_served=seed % 3, gap=1e-5)
    levels = [0, *np.geomspace(1e-3, 1, 12)]
    scores = (
        evaluate(problem, Allocation([Link("pico", 0, j, 0, p), Link("pico", 1, k, 0, q)]))
        for j, k in itertools.permutations(range(3), 2)
        for p, q in itertools.product(levels, levels)
    )
    best = max(score.energy_efficiency_bpj for score in scores if score.feasible)
    result = solve_problem(problem, "exhaustive")
    assert result.status == "optimal"
    assert best <= result.upper_bound_bpj <= result.energy_efficiency_bpj * (1 + 1e-5)


@both
def test_one_link_matches_a_line_search(strategy):
    peak = minimize_scalar(lambda p: -math.log2(1 + 50 * p) / (1 + p), bounds=(0, 9))
    result = solve(radio([[[50]]], max_power_w=9), strategy, gap=1e-5)
    assert result.status == "optimal"
    assert result.energy_efficiency_bpj == pytest.approx(-peak.fun, rel=1e-5)


@both
def test_a_minimum_rate_at_the_edge_of_reach(strategy):
    reached = solve(radio([[[255]]], 8), strategy, min_served=1)
    assert (reached.status, reached.outage_users) == ("optimal", [])
    assert reached.energy_efficiency_bpj == pytest.approx(4, rel=1e-5)
    missed = solve(radio([[[255]]], 8.001), strategy, min_served=1)
    assert (missed.status, missed.proved_infeasible) == ("no-solution", True)


@both
def test_interference_alone_makes_serving_all_impossible(strategy):
    result = solve(radio(np.full((2, 2, 1), 1e4), 1.1), strategy, min_served="all")
    assert (result.status, result.proved_infeasible) == ("no-solution", True)


@both
def test_a_minimum_of_zero_still_needs_a_link(strategy):
    gain = [[[100, 100], [1e-3, 1e-3]]]
    assert solve(radio(gain), strategy).outage_users == [1]
    result = solve(radio(gain), strategy, min_served=2)
    assert (result.status, result.outage_users) == ("optimal", [])
    assert solve(radio([[[100], [100]]]), strategy, min_served=2).proved_infeasible


@both
@pytest.mark.parametrize(
    "instance",
    [radio([[[0]]]), radio([[[9]]], 1e9), radio([[[9]]], max_power_w=0)],
    ids=["no gain", "rate out of reach", "no budget"],
)
def test_serving_nobody_can_be_optimal(strategy, instance):
    result = solve(instance, strategy)
    assert (result.status, len(result.links), result.upper_bound_bpj) == ("optimal", 0, 0)
    assert solve(instance, strategy, min_served=1).proved_infeasible


@both
@pytest.mark.slow
def test_a_time_out_keeps_a_valid_bound(strategy, counted_clock):
    case = load_cases("medium")[1]
    options = {"max_candidates": 1e30} if strategy == "exhaustive" else {}
    result = solve_problem(replace(case.problem, gap=0, time_limit_s=0.2), strategy, options)
    assert (result.status, result.details["stopped"]) == ("feasible", "time limit")
    assert case.at_least <= result.upper_bound_bpj < 3 * case.at_least


@both
def test_a_time_out_is_no_proof_of_infeasibility(strategy):
    result = solve_problem(replace(tiny_problem("serve-all", 0), time_limit_s=1e-9), strategy)
    assert (result.status, result.proved_infeasible) == ("no-solution", False)
    assert "one may exist" in result.message


@pytest.mark.parametrize("ticks", [1, 30, 90])
def test_ctrl_c_keeps_the_best_of_the_exhaustive_search(monkeypatch, ticks):
    case = CASES[-1]
    calls = itertools.count(1)

    def tick(_):
        if next(calls) == ticks:
            raise KeyboardInterrupt

    monkeypatch.setattr(enumeration._Enumeration, "_tick", tick)
    outcome = enumeration.search(case.problem, math.inf)
    scored = evaluate(case.problem, outcome.allocation)
    assert scored.feasible and outcome.details["stopped"] == "interrupted"
    assert outcome.objective_bound >= case.at_least
    assert (scored.energy_efficiency_bpj > 0) == (ticks > 1)


def test_postponed_sets_are_solved_in_the_end(monkeypatch):
    monkeypatch.setattr(enumeration, "_FIRST_PATIENCE", 1)
    for case in CASES:
        result = solve_problem(replace(case.problem, gap=1e-6), "exhaustive")
        assert result.status == "optimal"
        assert result.energy_efficiency_bpj == pytest.approx(case.at_least, rel=2e-6)


def test_exhaustive_refuses_and_names_the_count():
    with pytest.raises(InputError, match=r"2\.56e\+2 ways .* limit is 255"):
        solve(radio(np.ones((2, 3, 2))), "exhaustive", options={"max_candidates": 255})
    with pytest.raises(InputError, match=r"e\+\d\d\d ways"):
        solve(None, "exhaustive")
    with pytest.raises(InputError, match="patterns"):
        solve(TINY.replace(users=9, picos=8, subchannels=1, macro_radius_m=80), "exhaustive")


def test_exhaustive_refuses_before_it_compiles(monkeypatch):
    def kernel(*_):
        raise AssertionError("a kernel was called")

    for name in ("raise_floors", "solve_box"):
        monkeypatch.setattr(link_set, name, kernel)
    with pytest.raises(InputError, match="ways"):
        solve(None, "exhaustive")
    for objective in ("max-min", "proportional-fair"):
        with pytest.raises(InputError, match=f"cannot optimise .*{objective}"):
            solve(TINY, "exhaustive", objective=objective)


@both
@pytest.mark.parametrize("excess", [5e-7, 1.05e-6])
def test_a_proof_covers_what_the_evaluator_accepts(strategy, excess):
    """The rate is met only within the tolerance on rates, or within that on the budget too."""
    problem = Problem(radio([[[255]]], 8 * (1 + excess)), min_served=1)
    accepted = evaluate(problem, Allocation([Link("pico", 0, 0, 0, 1 + 9e-7)]))
    assert accepted.feasible
    result = solve_problem(problem, strategy)
    assert not result.proved_infeasible
    assert result.upper_bound_bpj >= accepted.energy_efficiency_bpj
    assert result.status == "optimal" or excess > 1e-6


def test_exhaustive_keeps_clear_of_the_tolerance_where_it_can():
    result = solve(radio([[[255, 255]]], 14), "exhaustive", min_served=1)
    assert result.sum_rate_bps >= 14 * (1 - 2e-8)
    result = solve(radio([[[255, 255]]]), "exhaustive", objective="sum-rate")
    assert 0.999 < result.links.in_tier("pico").power_w.sum() <= 1
