"""The Pyomo model of time sharing, against enumeration, closed forms and the evaluator."""

import math
import os
import signal
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from click.testing import CliRunner

from cases.share_draws import ACCESSES, OBJECTIVES, SCALES, tiny_problem
from cases.share_enumeration import enumerated_optimum
from rfvlc_models import (
    broken_constraints,
    build_model,
    external_solvers,
    load_allocation,
    solve_model,
)
from rfvlc_models.external_solvers import highs, reporting
from rfvlc_models.external_solvers.exchange import SolverLimits, SolverReport
from rfvlc_models.minlp import trust
from rfvlc_opt import Allocation, InputError, Instance, Problem, Tier, evaluate
from rfvlc_opt.cli import cli
from rfvlc_opt.files import save_instance
from rfvlc_opt.running import solving
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.support.stopping import Stop

WITNESSES = trust.witnesses


@pytest.fixture(autouse=True)
def no_witnesses(monkeypatch):
    """They would hide a fault of the model."""
    monkeypatch.setattr(trust, "witnesses", lambda *_: iter(()))


def lamps(capacity_bps, min_rate_bps=0, demand_bps=None, **request):
    tier = Tier("vlc", capacity_bps=capacity_bps)
    return Problem(Instance(tier, min_rate_bps=min_rate_bps, demand_bps=demand_bps), **request)


def assert_proves(result, optimum, gap=1e-3):
    assert result.status == "optimal"
    assert optimum * (1 - gap) <= result.objective_value <= optimum * (1 + 1e-5)
    assert result.objective_bound >= optimum * (1 - 1e-12)


@pytest.mark.parametrize("access", ACCESSES)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_it_agrees_with_enumeration(access, objective):
    seed = 2 * OBJECTIVES.index(objective) + ACCESSES.index(access)
    # The first draw from there on that is worth something.
    for draw in range(100 * seed, 100 * seed + 99):
        problem = tiny_problem(draw, access, objective, scale=SCALES[seed % 6], users=3)
        if (best := enumerated_optimum(problem)) and best[0] > 0:
            break
    result = solve_problem(problem, "minlp")
    assert_proves(result, best[0])
    assert result.details["solver"] == "highs"


@pytest.mark.parametrize("seed", range(40))
def test_the_model_breaks_what_the_evaluator_finds_broken(seed):
    problem, rng = tiny_problem(seed), np.random.default_rng(seed)
    instance, model = problem.instance, build_model(problem, all_links=True)
    linked = rng.random(problem.may_link.shape) < 0.4
    equal = linked * (instance.airtime / np.maximum(linked.sum(axis=1), 1))[:, None]
    allocations = [Allocation.from_shares(instance, equal * k, linked) for k in (1, 0.5, 1.5)]
    for allocation in [*allocations, *(enumerated_optimum(problem) or ())[1:]]:
        load_allocation(model, allocation)
        scored = evaluate(problem, allocation)
        broken = {name.split("[")[0].removesuffix("_links") for name in broken_constraints(model)}
        assert bool(broken) != scored.feasible
        # Under equal shares the model's C8 knows only equal shares.
        unequal = {"C8"} if "equal" in broken else set()
        assert {fault.constraint for fault in scored.violations} - unequal <= broken
        if "C1" not in broken:
            assert model.objective_value() == pytest.approx(scored.objective_value, rel=1e-9)


def test_a_user_is_parked_on_an_ap_that_does_not_reach_it():
    problem = lamps([[9, 1], [0, 0]], access="tdma-equal", objective="sum-rate", min_served=2)
    assert sorted(solve_problem(problem, "minlp").links) == [("vlc", 0, 0, 1), ("vlc", 1, 1, 1)]


def test_a_minimum_rate_counts_before_the_demand_and_is_met_in_full():
    problem = lamps([[4e12, 1e3]], [3e12, 0], [1e12, 1e3], objective="satisfaction")
    result = solve_problem(problem, "minlp")
    assert_proves(result, (1 + 1 / 4) / 2)
    assert result.links.shares_in_tier("vlc").share[0] >= 0.75 * (1 - 1e-9)


@pytest.mark.parametrize("objective", ["max-min", "proportional-fair"])
def test_a_fair_objective_is_0_if_the_minimum_rates_leave_a_user_out(objective):
    assert_proves(solve_problem(lamps([[4, 4]], 3, objective=objective), "minlp"), 0)


def test_too_many_minimum_rates_are_proved_impossible():
    problem = lamps([[4, 4]], 3, objective="sum-rate", min_served=2)
    assert solve_problem(problem, "minlp").proved_infeasible


def test_tangents_are_added_until_a_fine_gap_is_proved():
    problem = lamps([[8, 8, 8]], [6.5, 0, 0], objective="proportional-fair", gap=2e-5)
    assert_proves(solve_problem(problem, "minlp"), (6.5 * 0.75**2) ** (1 / 3), 2e-5)


def test_a_limit_on_a_carried_rate_holds():
    model = build_model(lamps([[10e6, 4e6]], demand_bps=8e6, objective="sum-rate"))
    model.even = pyo.Constraint(expr=model.carried_bps[0] <= model.carried_bps[1])
    model.busy = pyo.Constraint(expr=model.share["vlc", 0, 0] >= 0.4)
    assert solve_model(model).proved_infeasible
    model.busy.deactivate()
    assert_proves(solve_model(model), 2 / (1 / 10e6 + 1 / 4e6))
    assert broken_constraints(model) == []


def test_a_nonlinear_constraint_goes_to_scip():
    model = build_model(lamps([[3e6, 4e6]], objective="proportional-fair"))
    model.disc = pyo.Constraint(expr=sum(share**2 for share in model.share.values()) <= 0.32)
    result = solve_model(model)
    assert_proves(result, 0.4 * math.sqrt(12e12))
    assert result.details["solver"] == "scip"
    with pytest.raises(InputError, match="only linear models, so not the constraint disc"):
        solve_model(model, solver="highs")


def test_a_witness_refutes_highs(monkeypatch):
    monkeypatch.setattr(trust, "witnesses", WITNESSES)
    monkeypatch.setattr(external_solvers, "run", lambda *_: SolverReport(Stop.FINISHED, bound=1.0))
    result = solve_problem(lamps([[2, 6]], objective="max-min"), "minlp")
    assert result.details["claim_dropped"] == "refuted"
    assert result.objective_value == pytest.approx(1.5) and result.objective_bound >= 1.5


def test_highs_loses_no_point_to_tiny_coefficients():
    m = pyo.ConcreteModel()
    m.on, m.small = pyo.Var(domain=pyo.Binary), pyo.Var(range(400), bounds=(0, 1))
    m.row = pyo.Constraint(expr=m.on <= 1 - 3e-7 + 9e-10 * sum(m.small.values()))
    m.objective = pyo.Objective(expr=m.on, sense=pyo.maximize)
    assert highs.solve(m, SolverLimits()).bound == pytest.approx(1)


@pytest.mark.skipif(os.name != "posix", reason="uses signals")
def test_ctrl_c_keeps_what_highs_has_found(monkeypatch, ctrl_c_raises):
    def press_once_it_has_a_point(log):
        if log.read().get("value", 0) > 0:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(reporting._WorkerLog, "show_progress", press_once_it_has_a_point)
    monkeypatch.setattr(solving, "_WORTH_KEEPING_S", 0)
    capacity = np.random.default_rng(0).uniform(1, 1.1, (1, 60)).repeat(7, axis=0)
    result = solve_problem(lamps(capacity, objective="max-min", gap=1e-5), "minlp")
    assert (result.status, result.details["stopped"]) == ("feasible", "interrupted")
    assert 0 < result.objective_value < result.objective_bound


def export(folder, problem, suffix):
    save_instance(problem.instance, folder / "network.json")
    flags = ["--access", problem.access, "--objective", problem.objective]
    words = ["export", str(folder / "network.json"), *flags, "-o", str(folder / f"model{suffix}")]
    return CliRunner().invoke(cli, words)


EXPORTED = lamps([[9e6, 4e6, 2e6], [1e6, 5e6, 3e6]], 1e6, 6e6, objective="sum-rate")


@pytest.mark.parametrize(("suffix", "access"), [(".lp", "tdma"), (".mps", "tdma-equal")])
def test_an_exported_linear_model_has_the_same_optimum(tmp_path, caplog, suffix, access):
    problem = replace(EXPORTED, access=access)
    assert export(tmp_path, problem, suffix).exit_code == 0 and not caplog.text
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(tmp_path / f"model{suffix}"))
    solver.run()
    highspy.Highs.resetGlobalScheduler(True)
    assert solver.getObjectiveValue() == pytest.approx(enumerated_optimum(problem)[0], rel=1e-4)


def test_an_exported_fair_model_has_the_true_logarithm(tmp_path):
    problem = replace(EXPORTED, objective="proportional-fair")
    refused = export(tmp_path, problem, ".lp")
    assert refused.exit_code == 2 and "write .nl, .gms or .bar" in refused.stderr
    for suffix in (".nl", ".gms", ".bar"):
        assert export(tmp_path, problem, suffix).exit_code == 0
    assert "log(" in (tmp_path / "model.gms").read_text()
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "model.nl"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(enumerated_optimum(problem)[0], rel=1e-4)
