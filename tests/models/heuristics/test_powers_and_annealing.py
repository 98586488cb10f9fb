"""The interior-point method and annealing, against closed forms and enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.enumeration import enumerated_optimum
from cases.objective_draws import objective_problem
from cases.planted import planted_problem
from plain_networks import BANDWIDTH, plain_tier
from rfvlc_models.flat import flatten
from rfvlc_models.heuristics import interior_point
from rfvlc_models.heuristics.annealing import Schedule, _Annealer, anneal
from rfvlc_models.heuristics.local_search import local_search
from rfvlc_models.heuristics.plan import allocation_of, in_own_unit, plan_of
from rfvlc_models.heuristics.polishing import rates, refined
from rfvlc_models.tuning import TUNING
from rfvlc_opt import Allocation, Instance, Link, Problem, evaluate
from rfvlc_opt.problem.access import OFDMA, objectives_under

TWO_LINKS = Allocation([Link("macro", 0, 0, 0, 0.01), Link("macro", 0, 1, 1, 0.01)])


@pytest.mark.parametrize("dense_up_to", [0, 250], ids=["sparse", "dense"])
@pytest.mark.parametrize(
    ("objective", "powers"),
    [
        ("sum-rate", [0.5 - 0.0375, 0.5 + 0.0375]),  # water-filling: p + 1 / gain is level
        ("max-min", [0.8, 0.2]),  # equal SNRs
        ("power", [0.1, 0.025]),  # an SNR of 1 each
    ],
)
def test_two_users_on_one_budget(objective, powers, dense_up_to, monkeypatch):
    monkeypatch.setattr(interior_point, "_DENSE_UP_TO", dense_up_to)
    instance = Instance(plain_tier("macro", [[[10, 0], [0, 40]]]), min_rate_bps=BANDWIDTH)
    flat = flatten(Problem(instance, objective=objective))
    solution = refined(flat, plan_of(flat, TWO_LINKS))
    assert solution.plan.power[0] == pytest.approx(powers, rel=2e-3)


@pytest.mark.parametrize(("snr", "is_met"), [(7.9, True), (8.1, False)])
def test_rates_that_no_powers_meet_give_nothing(snr, is_met):
    """With 0.8 W and 0.2 W, both have an SNR of 8."""
    min_rate_bps = math.log2(1 + snr) * BANDWIDTH
    instance = Instance(plain_tier("macro", [[[10, 0], [0, 40]]]), min_rate_bps=min_rate_bps)
    flat = flatten(Problem(instance, objective="power"))
    assert (refined(flat, plan_of(flat, TWO_LINKS)) is not None) == is_met


@pytest.mark.slow
@pytest.mark.parametrize("objective", objectives_under(OFDMA))
def test_annealing_finds_the_enumerated_optimum_of_a_tiny_problem(objective):
    problem = objective_problem(1, objective, sleep=False)
    flat, (optimum, _) = flatten(problem), enumerated_optimum(problem)
    start = local_search(flat, TUNING.local_search).without_rates.plan
    schedules = [Schedule(20_000, 0.5, seed) for seed in range(3)]
    runs = [anneal(flat, start, schedule, lambda: 0.0, TUNING.annealing) for schedule in schedules]
    best = max(filter(None, runs), key=lambda solution: solution.value)
    assert evaluate(problem, allocation_of(flat, best.plan)).feasible
    assert in_own_unit(flat, best.value) == pytest.approx(optimum, rel=1e-3)


@pytest.mark.slow
@given(
    st.integers(0, 10**6),
    st.sampled_from(objectives_under(OFDMA)),
    st.sampled_from(["tiny", "dense"]),
)
def test_a_hot_walk_keeps_its_books_and_the_rules_of_association(seed, objective, size):
    case = planted_problem(seed, size=size, objective=objective, sleep=True, snr_db=(0, 40))
    flat = flatten(case.problem)
    annealer = _Annealer(flat, plan_of(flat, case.allocation), TUNING.annealing)
    annealer.run_epoch(math.inf, 0.0, 500, np.random.default_rng(seed))
    assert annealer.user_rate == pytest.approx(rates(flat, annealer.plan), rel=1e-6, abs=1e-7)
    scored = evaluate(replace(case.problem, min_served=0), allocation_of(flat, annealer.plan))
    assert {fault.constraint for fault in scored.violations} <= {"C3", "C8", "min_served"}
