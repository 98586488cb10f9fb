"""No wrong bound and no wrong "impossible" gets out, on any scale and from any solver."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest

from plain_networks import plain_tier
from planted_claims import draw, wrong_claims
from rfvlc_models import build_model, external_solvers, solve_model
from rfvlc_models.external_solvers.exchange import SolverReport
from rfvlc_opt import Instance, Scenario, solve
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.support.stopping import Stop

SMALL = Scenario(users=3, picos=1, rooms=1, subchannels=2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_no_claim_excludes_a_planted_allocation(seed):
    planted = draw(seed)
    problem = replace(planted.problem, time_limit_s=5)
    names = ["minlp", "global"]
    names += ["exhaustive"] * (problem.objective not in ("max-min", "proportional-fair"))
    results = [solve_problem(problem, name) for name in names]
    assert wrong_claims(planted, results) == {}
    for result in results:  # SCIP's bound is left out where its numbers are out of its range
        assert (
            result.objective_bound is not None or result.details["claim_dropped"] == "out of range"
        )
    assert results[0].details.get("claim_dropped") != "refuted"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_minimum_rate_of_next_to_nothing(seed):
    scenario = SMALL.replace(min_rate_bps=0.1)
    ours, reference = (solve(scenario, s, seed=seed, min_served=3) for s in ("minlp", "exhaustive"))
    assert (ours.status, ours.message) == ("optimal", "")
    assert ours.energy_efficiency_bpj == pytest.approx(reference.energy_efficiency_bpj, rel=1e-3)


def test_links_90_db_below_the_noise():
    """The rate is linear in the power there, so the better link gets all that is left."""
    instance = Instance(plain_tier("macro", [[[1e-9, 0], [0, 4e-9]]]), min_rate_bps=1e-4)
    result = solve(instance, "minlp", min_served=2)
    best_bps = 1e-4 + 4 * (1e-3 / math.log(2) - 1e-4)
    assert result.status == "optimal"
    assert result.energy_efficiency_bpj == pytest.approx(best_bps / 2, rel=1e-4)


def test_a_budget_far_above_the_circuit_power(monkeypatch):
    monkeypatch.setattr("rfvlc_models.minlp.run._OUT_OF_RANGE_S", 0.5)
    tier = plain_tier("pico", [[[1e9]]], max_power_w=1e5, circuit_power_w=1e-8)
    instance = Instance(tier, min_rate_bps=0)
    ours, reference = (solve(instance, name) for name in ("minlp", "exhaustive"))
    assert ours.status == "optimal"
    assert ours.energy_efficiency_bpj == pytest.approx(reference.energy_efficiency_bpj, rel=1e-3)
    # A model's budgets are the user's to see, and are not narrowed.
    unproved = solve_model(build_model(instance))
    assert (unproved.status, unproved.upper_bound_bpj) == ("feasible", None)
    assert "nothing is proved" in unproved.message


@pytest.fixture
def lying_scip(monkeypatch):
    """Finds no point, and claims the bound that is put into the list."""
    claim, run = [], external_solvers.run

    def pretend(name, model, limits):
        return (
            SolverReport(Stop.FINISHED, bound=claim[0])
            if name == "scip"
            else run(name, model, limits)
        )

    monkeypatch.setattr(external_solvers, "run", pretend)
    return claim


def two_users():
    """Equal power leaves the second user below its minimum, so the first guess is no witness."""
    return Instance(plain_tier("pico", [[[90, 90], [4, 4]]]), min_rate_bps=2e6)


@pytest.mark.parametrize("bound", [-math.inf, 1.0])
def test_a_witness_refutes_a_claim(lying_scip, bound):
    lying_scip.append(bound)
    result = solve(two_users(), "minlp", min_served=2)
    assert (result.status, result.details["claim_dropped"]) == ("feasible", "refuted")
    assert "refuted" in result.message and result.outage_users == []
    best = solve(two_users(), "exhaustive", min_served=2)
    assert result.upper_bound_bpj >= best.energy_efficiency_bpj


def test_a_witness_counts_only_if_it_meets_the_users_constraints(lying_scip):
    lying_scip.append(-math.inf)
    model = build_model(two_users(), min_served=2)
    model.spend = pyo.Constraint(expr=sum(model.p.values()) >= 0.95)
    refuted = solve_model(model)
    assert refuted.details["claim_dropped"] == "refuted"
    assert refuted.links.in_tier("pico").power_w.sum() >= 0.95 * (1 - 1e-6)
    model.spend.set_value(sum(model.p.values()) <= 0.5)  # the second user needs 0.75 W
    assert solve_model(model).proved_infeasible


def test_a_users_row_in_bits_per_second_is_scaled():
    model = build_model(SMALL.replace(min_rate_bps=0), seed=1)
    model.some = pyo.Constraint(model.users, rule=lambda m, j: m.rate_bps[j] / 1e3 >= 1)
    result = solve_model(model)
    reference = solve(SMALL.replace(min_rate_bps=1e3), "exhaustive", seed=1, min_served=3)
    assert (result.status, result.outage_users) == ("optimal", [])
    assert result.energy_efficiency_bpj == pytest.approx(reference.energy_efficiency_bpj, rel=1e-3)
