"""`plugin test` passes sound plugins, and catches each kind of broken one."""

import itertools
import sys

import numpy as np
import pytest

from file_helpers import run
from rfvlc_opt import (
    Allocation,
    InputError,
    Outcome,
    Pipeline,
    aims_at,
    assert_conforms,
    evaluate,
    solve,
)
from rfvlc_opt.conformance.cases import OTHER_UNITS, cases, in_units
from rfvlc_opt.conformance.checks import examine, subjects
from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.problem.objectives import OBJECTIVES
from study_support import toys_fixture  # noqa: F401

calls = itertools.count()


def sound(problem):
    return solve(problem.instance, "proposed-once").links


def scaled(links, factor):
    return Allocation(link._replace(power_w=link.power_w * factor) for link in links)


def overspends(problem):
    return scaled(sound(problem), 1 if problem.instance.users > 1 else 1000)


def ignores_rates(problem):
    return solve(problem.instance, "scg-epa").links


def fails_without_a_macrocell(problem):
    problem.instance.tiers["macro"]
    return sound(problem)


def gives_up(problem):
    return sound(problem) if problem.instance.users > 1 else Outcome(None)


def remembers_calls(problem):
    return scaled(sound(problem), 1 - 1e-8 * np.random.default_rng(next(calls)).random())


def has_a_threshold_on_gain(problem):
    tiers = problem.instance.tiers
    weak = all(tier.gain.max() < 1e-10 for tier in tiers.values() if tier.is_vlc)
    return Allocation() if weak and "vlc" in tiers else sound(problem)


def has_a_threshold_in_watts(problem):
    return sound(problem) if problem.instance.circuit_power_w < 1000 else Allocation()


def does_nothing(problem):
    return Allocation()


def claims_optimality(problem):
    links = sound(problem)
    return Outcome(links, upper_bound_bpj=evaluate(problem, links).energy_efficiency_bpj)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "check", "words"),
    [
        (overspends, "feasibility", "[one user] strategy 'overspends'"),
        (ignores_rates, "feasibility", "breaks C8"),
        (fails_without_a_macrocell, "feasibility", "[lamps only]"),
        (gives_up, "feasibility", "found nothing"),
        (remembers_calls, "repeatability", "two runs differ"),
        (has_a_threshold_on_gain, "units", "scaled down"),
        (has_a_threshold_in_watts, "units", "mW"),
        (does_nothing, "optimum", "mean gap"),
        (claims_optimality, "optimum", "claims at most"),
    ],
)
def test_each_fault_is_caught_by_its_own_check(strategy, check, words):
    report = examine(*subjects(strategy))
    assert [name for name, faults in report.faults.items() if faults] == [check]
    assert words in report.faults[check][0]
    assert not report.passed


@pytest.mark.slow
@pytest.mark.parametrize(("objective", "words"), [("sum-rate", "at most"), ("power", "at least")])
def test_a_wrong_bound_on_the_objective_it_aims_at_is_caught(objective, words):
    @aims_at(objective)
    def boasts(problem):
        """It sends nothing, and claims that nobody can do much better."""
        bound = 1e-3 if objective == "sum-rate" else 1e3 * problem.instance.circuit_power_w
        return Outcome(None, objective_bound=bound)

    report = examine(*subjects(boasts))
    assert objective in report.title and f"claims {words}" in report.faults["optimum"][0]


@pytest.mark.slow
def test_leaving_users_out_is_no_fault_of_a_strategy_that_does_not_aim_at_power():
    report = examine(*subjects("proposed-once"), objective="power")
    assert report.passed and "it aims at efficiency" in report.notes[0]


@pytest.mark.parametrize("objective", objectives_under(OFDMA))
@pytest.mark.parametrize("units", OTHER_UNITS)
def test_other_units_are_the_same_problem(units, objective):
    weighted = (case for case in cases(frozenset(), objective) if "weights" in case.name)
    problem = next(weighted).problem
    links = sound(problem)
    before = evaluate(problem, links)
    after = evaluate(in_units(problem, units), scaled(links, units.power))
    assert after.feasible == before.feasible and before.sum_rate_bps > 0
    converted = in_units(problem, units).instance
    value = units.value(OBJECTIVES[objective], converted, scaled(links, units.power))
    assert value == pytest.approx(before.objective_value)
    assert after.user_rate_bps == pytest.approx(before.user_rate_bps * units.frequency)


@pytest.mark.slow
def test_from_pytest():
    assert_conforms(Pipeline("scg", "qos-first", "epsilon"), {"points": 5})
    with pytest.raises(AssertionError, match=r"mean gap is above 1\.0%"):
        assert_conforms("baseline", max_gap=0.01)
    with pytest.raises(InputError, match="did you mean 'points'"):
        assert_conforms("baseline", {"pionts": 5})


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="calls the C library's sleep")
def test_a_hang_in_compiled_code_is_a_fault(toys):
    done = run("plugin", "test", "stuck", "--timeout=0.5")
    assert done.exit_code == 1
    assert "[plain] timed out after 0.5 s" in done.stdout and "not run" in done.stdout


@pytest.mark.slow
def test_command():
    stages = run("plugin", "test", "scg")
    assert stages.exit_code == 0
    assert "run as scg+scg+epsilon" in stages.stdout
    assert "run as matching+scg+epsilon" in stages.stdout
    assert run("plugin", "test", "scg-epa").exit_code == 1
    assert run("plugin", "test", "scg-epa", "--allow-qos-violated").exit_code == 0
    unknown = run("plugin", "test", "epsilom")
    assert unknown.exit_code == 2 and "did you mean 'epsilon'" in unknown.stderr
