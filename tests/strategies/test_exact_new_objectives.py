"""An objective that `minlp` and `exhaustive` lack is refused, and one entry in a table adds it."""

import math
import runpy
import subprocess
import sys

import pytest
from scipy.optimize import minimize_scalar

from plain_networks import BANDWIDTH, plain_tier
from rfvlc_models import build_model, external_solvers, solve_model
from rfvlc_models.exhaustive.objectives import LINEAR_FORMS
from rfvlc_models.external_solvers.exchange import SolverReport
from rfvlc_models.minlp import trust
from rfvlc_models.minlp.objectives import FORMULATIONS, SCORE_AT_CEILING, MinlpFormulation
from rfvlc_opt import InputError, Instance, solve
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES, Objective
from rfvlc_opt.running.registry import registry
from rfvlc_opt.support.stopping import Stop
from rfvlc_strategies.exact import commands, strategies

# Each user has a subchannel of its own, so at an SNR of s for both they take s·WATTS_PER_SNR.
TWO_USERS = Instance(plain_tier("pico", [[[20, 0], [0, 60]]]), min_rate_bps=0)
WATTS_PER_SNR = 1 / 20 + 1 / 60


@pytest.fixture
def add(monkeypatch):
    """Adds the objective "sixth". The built-in strategies have made their claims by then."""
    registry()

    def add(value, formulation=None, **traits):
        monkeypatch.setitem(OBJECTIVES, "sixth", Objective("sixth", "Sixth", "", value, **traits))
        if formulation:
            monkeypatch.setitem(FORMULATIONS, "sixth", formulation)

    return add


def after_a_restart(strategy):
    """The strategy, with the claims that it makes from the tables as they are now."""
    return runpy.run_path(strategies.__file__)[strategy]


def assert_proves(result, optimum):
    assert (result.status, result.aimed_at) == ("optimal", "sixth")
    assert result.objective_value == pytest.approx(optimum, rel=1e-3)
    signed = OBJECTIVES["sixth"].signed
    assert signed(result.objective_bound) >= signed(optimum)


def least_rate_per_watt(rate, weight, power):
    return float(rate.min()) / power if power > 0 else 0.0


def limit_least_rate_per_watt(m, origin):
    least_w = origin.power.least_w
    overhead = m.total_power_w / least_w
    return {j: m.score * overhead <= m.rate_bps[j] / (origin.unit * least_w) for j in m.users}


@pytest.fixture
def fair_efficiency(add):
    traits = {"uses_power": True, "monotone": True, "needs_all_served": True}
    add(least_rate_per_watt, MinlpFormulation(limit_least_rate_per_watt), **traits)
    peak = minimize_scalar(
        lambda snr: -math.log2(1 + snr) / (1 + snr * WATTS_PER_SNR), bounds=(0, 1 / WATTS_PER_SNR)
    )
    return -peak.fun * BANDWIDTH


def jain(rate, weight, power):
    return float(rate.sum() ** 2 / (len(rate) * (rate @ rate))) if rate.any() else 0.0


def limit_jain(m, origin):
    share = [m.rate_bps[j] / origin.reach_bps.max() for j in m.users]
    return m.score / SCORE_AT_CEILING * len(share) * sum(s**2 for s in share) <= sum(share) ** 2


@pytest.mark.parametrize("strategy", ["minlp", "exhaustive"])
def test_a_strategy_refuses_what_its_table_lacks(add, strategy):
    add(jain)
    with pytest.raises(InputError, match=r"cannot optimise --objective sixth, only efficiency"):
        solve(TWO_USERS, after_a_restart(strategy), objective="sixth")


def test_no_model_is_built_or_exported_for_what_the_table_lacks(add, tmp_path):
    add(jain)
    refusal = "does not implement the objective sixth, only efficiency"
    with pytest.raises(InputError, match=refusal):
        build_model(TWO_USERS, objective="sixth")
    with pytest.raises(InputError, match=refusal):
        commands.export.callback(
            source=None,
            seed=0,
            settings={"users": "2"},
            output=tmp_path / "m.nl",
            objective="sixth",
        )
    assert not list(tmp_path.iterdir())


def test_one_entry_adds_a_monotone_objective_to_minlp(fair_efficiency):
    assert_proves(solve(TWO_USERS, after_a_restart("minlp"), objective="sixth"), fair_efficiency)


def test_a_minimised_objective_is_not_given_the_range_of_the_power(add):
    """Its optimum is over a hundred times its ceiling, and the power can at most double."""
    instance = Instance(plain_tier("pico", [[[20, 0], [0, 60]]]), min_rate_bps=BANDWIDTH)
    add(
        lambda rate, weight, power: 1 + 1e4 * (power - 1),
        MinlpFormulation(
            lambda m, origin: origin.unit * m.score >= 1 + 1e4 * (m.total_power_w - 1)
        ),
        minimise=True,
        uses_rates=False,
        uses_power=True,
        monotone=True,
    )
    result = solve_model(build_model(instance, objective="sixth"))
    assert_proves(result, 1 + 1e4 * WATTS_PER_SNR)


def test_the_ceiling_covers_a_network_that_sleeps(add):
    """Any link costs more than it brings, and even the best rates at the least power do."""
    tier = plain_tier("pico", [[[20]]], circuit_power_w=1, sleep_power_w=0.1)
    add(
        lambda rate, weight, power: (100 + rate.sum() / BANDWIDTH) / power,
        MinlpFormulation(
            lambda m, origin: (
                origin.unit * m.score * m.total_power_w <= 100 + m.sum_rate_bps / BANDWIDTH
            )
        ),
        uses_power=True,
        monotone=True,
    )
    result = solve_model(build_model(Instance(tier, min_rate_bps=0), objective="sixth"))
    assert_proves(result, 100 / 0.1)
    assert len(result.links) == 0


def test_the_best_rates_are_no_ceiling_for_an_objective_that_is_not_monotone(add):
    add(jain, MinlpFormulation(limit_jain))
    with pytest.raises(InputError, match="sixth is not monotone"):
        build_model(TWO_USERS, objective="sixth")


def test_jains_index_with_a_ceiling_of_its_own(add):
    """The second user gets no more than its minimum, which is above all that the first can get."""
    add(jain, MinlpFormulation(limit_jain, ceiling=lambda ceilings: 1.0))
    tier = plain_tier("pico", [[[3, 0], [0, 1000]]])
    instance = Instance(tier, min_rate_bps=[0.5 * BANDWIDTH, 4 * BANDWIDTH])
    model = build_model(instance, objective="sixth", min_served=2)
    # A rate must not be understated, and a link without gain could interfere to some purpose.
    assert model.rate_at_least.active and ("pico", 0, 0, 1) in model.links
    first = math.log2(1 + 3 * (1 - 15 / 1000))
    assert_proves(solve_model(model), (first + 4) ** 2 / (2 * (first**2 + 4**2)))


@pytest.mark.parametrize("witness", ["joint", "exhaustive"])  # the latter refuses the objective
def test_a_witness_without_the_objective_still_refutes(fair_efficiency, monkeypatch, witness):
    run = external_solvers.run

    def lying_scip(name, model, limits):
        lie = SolverReport(Stop.FINISHED, bound=-math.inf)
        return lie if name == "scip" else run(name, model, limits)

    monkeypatch.setattr(external_solvers, "run", lying_scip)
    monkeypatch.setattr(trust, "WITNESS", witness)
    # Equal power, the first guess, leaves the second user below its minimum.
    instance = Instance(plain_tier("pico", [[[90, 90], [4, 4]]]), min_rate_bps=2 * BANDWIDTH)
    result = solve_model(build_model(instance, objective="sixth", min_served=2))
    assert (result.status, result.outage_users) == ("feasible", [])
    assert (result.details["claim_dropped"], result.details["found_by"]) == ("refuted", witness)


def test_one_entry_adds_a_weighted_efficiency_to_exhaustive(add, monkeypatch):
    def linear_form(instance):
        return LINEAR_FORMS[EFFICIENCY](instance)._replace(user_weight=instance.user_weight)

    add(lambda rate, weight, power: float(weight @ rate) / power, uses_power=True, monotone=True)
    monkeypatch.setitem(LINEAR_FORMS, "sixth", linear_form)
    instance = Instance(plain_tier("pico", [[[20], [60]]]), min_rate_bps=0, user_weight=[3, 1])
    peak = minimize_scalar(lambda watts: -math.log2(1 + 20 * watts) / (1 + watts), bounds=(0, 1))
    result = solve(instance, after_a_restart("exhaustive"), objective="sixth")
    assert_proves(result, -3 * BANDWIDTH * peak.fun)


def test_registering_imports_the_two_tables_and_no_solver():
    script = "import sys, rfvlc_strategies.exact; print(*sys.modules)"
    said = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    imported = set(said.stdout.split())
    assert not imported & {"numba", "pyomo", "scipy"}
    inside = ("rfvlc_models.minlp.", "rfvlc_models.exhaustive.")
    assert {name for name in imported if name.startswith(inside)} == {
        f"{package}objectives" for package in inside
    }
