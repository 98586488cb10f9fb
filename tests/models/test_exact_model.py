"""The Pyomo model: against the evaluator, with users' constraints, and exported."""

import subprocess
import sys
from functools import cache

import pyomo.environ as pyo
import pyscipopt
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.repn import generate_standard_repn

from cases.harsh_draws import harsh_problem
from cases.planted import planted_problem
from plain_networks import plain_tier
from planted_claims import draw
from rfvlc_models import broken_constraints, build_model, load_allocation, solve_model
from rfvlc_opt import Allocation, InputError, Instance, Link, Scenario, evaluate, solve
from rfvlc_opt.cli import cli
from rfvlc_opt.networks.samples import TINY, TINY_KINDS, tiny_problem
from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.problem.objectives import OBJECTIVES

NAMED = {*(f"C{number}" for number in range(1, 13)), "hybrid", "min_served", "fix_links"}
PROBLEM = tiny_problem("plain", 7)


@cache
def posed(kind, seed):
    if kind in OBJECTIVES:
        problem = planted_problem(seed, objective=kind, slopes=True, sleep=True, weights=True)[0]
    else:
        problem = harsh_problem(seed) if kind == "harsh" else tiny_problem(kind, seed)
    return problem, build_model(problem, all_links=True)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.sampled_from([*objectives_under(OFDMA), *TINY_KINDS, "harsh"]), st.integers(0, 2), st.data()
)
def test_any_allocation_has_the_evaluators_objective_and_faults(kind, seed, data):
    problem, model = posed(kind, seed)
    indices = data.draw(st.lists(st.sampled_from(list(model.links)), unique=True, max_size=6))
    share = st.sampled_from([0, -0.1, 1e-7, 0.5, 1, 1 + 5e-7, 1 + 2e-6, 1.5]) | st.floats(1e-3, 0.4)
    allocation = Allocation(
        Link(*index, data.draw(share) * problem.instance.tiers[index[0]].max_power_w[index[1]])
        for index in indices
    )
    scored = evaluate(problem, allocation)
    load_allocation(model, allocation)
    assert pyo.value(model.objective) == pytest.approx(scored.objective_value, 1e-9, 0)
    assert pyo.value(model.total_power_w) == pytest.approx(scored.total_power_w, 1e-9, 0)
    assert pyo.value(model.energy_efficiency_bpj) == pytest.approx(scored.energy_efficiency_bpj)
    broken = {name.partition("[")[0] for name in broken_constraints(model)}
    faults = {fault.constraint.replace("fix", "fix_links") for fault in scored.violations}
    assert broken & NAMED == faults
    if (
        scored.feasible
    ):  # the cuts remove no feasible allocation, unless a user's links are all dead
        linked = {link.user for link in allocation if link.power_w}
        has_dead_links_only = any(scored.user_rate_bps[user] == 0 for user in linked)
        assert broken == ({"a_is_used"} if has_dead_links_only else set())


@pytest.mark.parametrize("seed", range(40))
def test_a_planted_allocation_breaks_no_row_and_minimum_rates_give_no_large_coefficient(seed):
    planted = draw(seed)
    model = build_model(planted.problem)
    load_allocation(model, planted.allocation)
    assert broken_constraints(model) == []
    tiers = planted.problem.instance.tiers
    for row in (row for name in ("C8", "credit_at_most") for row in model.component(name).values()):
        assert max(map(abs, generate_standard_repn(row.body).linear_coefs)) == pytest.approx(1)
    for link in model.links:
        assert model.p[link].ub == tiers[link[0]].max_power_w[link[1]]  # still in watts


def test_every_constraint_of_the_paper_has_its_name():
    model = build_model(PROBLEM)
    assert all(len(model.component(f"C{number}")) for number in range(1, 13))


def test_links_that_cannot_be_loaded():
    model = build_model(PROBLEM.instance, fix=Allocation([Link("macro", 0, 0, 0)]))
    with pytest.raises(InputError, match="all_links"):
        load_allocation(model, Allocation([Link("macro", 0, 1, 0, 1.0)]))
    with pytest.raises(InputError, match="twice"):
        load_allocation(model, Allocation([Link("macro", 0, 0, 0, 1.0)] * 2))


def test_a_cap_on_power_equals_a_smaller_budget():
    model = build_model(TINY, seed=7)
    macro_w = sum(model.p[link] for link in model.links if link[0] == "macro")
    model.cap = pyo.Constraint(expr=macro_w <= 0.25)
    result = solve_model(model)
    reference = solve(TINY.replace(macro_max_power_w=0.25), "exhaustive", seed=7)
    assert result.status == "optimal"
    assert result.links.in_tier("macro").power_w.sum() == pytest.approx(0.25, rel=1e-6)
    assert result.energy_efficiency_bpj == pytest.approx(reference.energy_efficiency_bpj, rel=1e-3)
    assert pyo.value(model.objective) == pytest.approx(result.energy_efficiency_bpj)


def test_a_cap_on_rate_holds_for_the_true_rate():
    """Rate variables may lie below the true rates, which must not be a way round the cap."""
    problem = tiny_problem("short-range", 7)
    model = build_model(problem)
    link = ("macro", 0, 0, 0)
    model.cap = pyo.Constraint(expr=model.rate_bps[0] <= 6e7)
    model.floor = pyo.Constraint(expr=model.p[link] >= 20)
    alone = evaluate(problem, Allocation([Link(*link, 20)]))
    assert alone.user_rate_bps[0] > 6e7
    assert solve_model(model).proved_infeasible
    model.floor.deactivate()
    model.a[0].fix(1)
    result = solve_model(model)
    assert result.status == "optimal"
    assert 5e7 <= evaluate(problem, result.links).user_rate_bps[0] <= 6e7 * (1 + 1e-6)


def test_a_clone_with_variables_of_its_own():
    model = build_model(PROBLEM).clone()
    model.least_mbps = pyo.Var(bounds=(60, None))
    model.fair = pyo.Constraint(model.users, rule=lambda m, j: m.rate_bps[j] >= 1e6 * m.least_mbps)
    result = solve_model(model)
    reference = solve(PROBLEM.instance.with_min_rate(6e7), "exhaustive", min_served="all")
    assert result.status == "optimal"
    assert result.energy_efficiency_bpj == pytest.approx(reference.energy_efficiency_bpj, rel=1e-3)
    assert broken_constraints(model) == []


def test_fixed_variables_hold_and_stay_fixed():
    model = build_model(PROBLEM)
    model.p["macro", 0, 1, 0].fix(20)
    model.s["macro", 0, 2, 1].fix(1)
    result = solve_model(model)
    powers = {link[:4]: link.power_w for link in result.links}
    assert result.status == "optimal"
    assert powers["macro", 0, 1, 0] == 20 and powers["macro", 0, 2, 1] > 0
    assert sum(v.fixed for v in model.component_data_objects(pyo.Var)) == 2
    model.s["macro", 0, 1, 0].fix(0)
    assert solve_model(model).proved_infeasible


def test_a_time_out_returns_nothing_that_breaks_a_users_constraint():
    model = build_model(PROBLEM)
    model.narrow = pyo.Constraint(expr=(145, model.total_power_w, 146))
    result = solve_model(model, time_limit_s=1e-9)
    assert (result.status, result.proved_infeasible) == ("no-solution", False)


def test_a_users_constraint_under_another_objective():
    """With the macrocell forbidden to wake, the least power is that of the network without it."""
    lamp = plain_tier("vlc", [[[40, 9], [9, 40]]], circuit_power_w=4, sleep_power_w=1)
    macro = plain_tier("macro", [[[900, 900]] * 2], circuit_power_w=2, sleep_power_w=0.5)
    instance = Instance(macro, lamp, min_rate_bps=1e6)
    model = build_model(instance, objective="power")
    assert {link.tier for link in solve_model(model).links} == {"macro"}
    model.awake["macro", 0].fix(0)
    result = solve_model(model)
    least_w = 0.5 + 4 + 2 / (40 * lamp.sinr_factor)
    assert (result.status, result.objective) == ("optimal", "power")
    assert result.objective_bound <= least_w == pytest.approx(result.objective_value, rel=1e-5)
    assert pyo.value(model.objective) == pytest.approx(least_w, rel=1e-5)


def test_misuse_is_refused():
    with pytest.raises(InputError, match="build_model"):
        solve_model(pyo.ConcreteModel())
    with pytest.raises(InputError, match="its own hybrid"):
        build_model(PROBLEM, hybrid=True)
    with pytest.raises(InputError, match="past the limit"):
        build_model(Scenario(users=400), all_links=True)
    model = build_model(PROBLEM)
    model.objective.set_value(model.sum_rate_bps)
    with pytest.raises(InputError, match="objective was changed"):
        solve_model(model)


def export(path, *flags):
    sizes = ("users=3", "picos=1", "rooms=1", "subchannels=2")
    settings = [word for size in sizes for word in ("--set", size)]
    return CliRunner().invoke(cli, ["export", *settings, *flags, "-o", str(path)])


@pytest.mark.slow
@pytest.mark.parametrize("objective", objectives_under(OFDMA))
def test_an_exported_model_has_the_same_optimum(tmp_path, objective):
    flags = ("--hybrid", "--min-served", "all", "--objective", objective)
    assert export(tmp_path / "model.nl", *flags).exit_code == 0
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "model.nl"))
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setParam("limits/gap", 1e-3)
    scip.optimize()
    scenario = Scenario(users=3, picos=1, rooms=1, subchannels=2)
    strategy = "minlp" if objective in ("max-min", "proportional-fair") else "exhaustive"
    reference = solve(scenario, strategy, hybrid=True, min_served="all", objective=objective)
    assert scip.getObjVal() == pytest.approx(reference.objective_value, rel=1e-3)
    assert "C8[0]" in (tmp_path / "model.row").read_text().split()
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".col", ".nl", ".row"]


@pytest.mark.parametrize(("suffix", "goal"), [(".gms", "maximizing"), (".bar", "maximize")])
def test_export_to_gams_and_baron(tmp_path, suffix, goal):
    assert export(tmp_path / f"model{suffix}").exit_code == 0
    text = (tmp_path / f"model{suffix}").read_text()
    assert goal in text and "C8_0_" in text and "np." not in text


@pytest.mark.parametrize("name", ["model.lp", "missing/model.nl"])
def test_export_refuses_a_bad_name(tmp_path, name):
    done = export(tmp_path / name)
    assert done.exit_code == 2 and name in done.stderr
    assert not list(tmp_path.iterdir())


def test_help_and_kernels_load_no_solver():
    script = """
import sys, rfvlc_models.jit
from rfvlc_opt.cli import cli
for words in (["export", "--help"], ["doctor", "--help"]):
    cli(words, standalone_mode=False)
sys.exit(str({"pyomo", "casadi", "pyscipopt", "highspy"} & set(sys.modules) or "") or 0)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
