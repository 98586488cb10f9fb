"""`plugin test` under time sharing passes sound schemes, and catches each kind of broken one."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from rfvlc_opt import (
    Allocation,
    InputError,
    Outcome,
    aims_at,
    assert_conforms,
    associates,
    evaluate,
    honours,
    works_under,
)
from rfvlc_opt.conformance.cases import OTHER_RATE_UNITS, cases, in_units
from rfvlc_opt.conformance.checks import examine, examine_all, subjects

calls = itertools.count()


def best_aps(problem, least_bps=0.0):
    capacity = problem.instance.capacity_bps
    return np.where(capacity.max(axis=0) > least_bps, capacity.argmax(axis=0), -1)


def equal_shares(problem):
    """Of the best APs, for users without a minimum rate."""
    instance = problem.instance
    linked = np.arange(len(instance.aps))[:, None] == best_aps(problem)
    linked &= instance.min_rate_bps == 0
    return linked * (instance.airtime / np.maximum(linked.sum(axis=1), 1))[:, None]


@associates
def sound(problem, *, least_bps: float = 1e6):
    return best_aps(problem, least_bps)


@associates
def ignores_range(problem):
    return problem.instance.capacity_bps.argmax(axis=0)


@associates
@honours("fix")
def ignores_fix(problem):
    return best_aps(problem)


@associates
def needs_radio(problem):
    problem.instance.tiers["wifi"]
    return best_aps(problem)


@associates
def writes_to_its_input(problem):
    problem.instance.capacity_bps[0] *= 2


@associates
def has_a_threshold_in_its_code(problem):
    return best_aps(problem, 1e6)


@works_under("tdma-equal")
def ignores_airtime(problem):
    shares = equal_shares(problem)
    return Allocation.from_shares(
        problem.instance, shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-9)
    )


@works_under("tdma-equal")
def ignores_rates(problem):
    instance = problem.instance.with_min_rate(0)
    return Allocation.from_shares(instance, equal_shares(replace(problem, instance=instance)))


@works_under("tdma-equal")
def remembers_calls(problem):
    factor = 1 - 1e-7 * np.random.default_rng(next(calls)).random()
    return Allocation.from_shares(problem.instance, equal_shares(problem) * factor)


@works_under("tdma-equal")
@aims_at("satisfaction")
def claims_optimality(problem):
    links = Allocation.from_shares(problem.instance, equal_shares(problem))
    return Outcome(links, objective_bound=evaluate(problem, links).objective_value)


@associates
def does_nothing(problem):
    return np.full(problem.instance.users, -1)


@pytest.mark.parametrize(
    ("strategy", "check", "words"),
    [
        (ignores_range, "feasibility", "[users out of range]"),
        (ignores_fix, "feasibility", "is not a listed link"),
        (needs_radio, "feasibility", "[several RF APs]"),
        (writes_to_its_input, "feasibility", "read-only"),
        (ignores_airtime, "feasibility", "[short-airtime]"),
        (ignores_rates, "feasibility", "breaks C8"),
        (remembers_calls, "repeatability", "two runs differ"),
        (has_a_threshold_in_its_code, "units", "Mbit/s"),
        (claims_optimality, "optimum", "claims at most"),
        (does_nothing, "optimum", "mean gap"),
    ],
)
def test_each_fault_is_caught_by_its_own_check(strategy, check, words):
    report = examine(*subjects(strategy), access="tdma-equal")
    assert [name for name, faults in report.faults.items() if faults] == [check]
    assert words in report.faults[check][0]


@pytest.mark.slow
def test_a_scheme_is_tried_under_each_access_with_its_rate_options_converted():
    reports = list(examine_all(sound, None, objective=None, access=None))
    assert [report.title.partition(", ")[2] for report in reports] == [
        f"under {access}, on the objective satisfaction" for access in ("tdma", "tdma-equal")
    ]
    assert all(report.passed and "misses minimum rates" in report.notes[0] for report in reports)


@pytest.mark.parametrize("name", ["strongest", "threshold", "game", "local-search"])
def test_the_baselines_conform(name):
    assert_conforms(name, access="tdma-equal")


def test_what_does_not_apply_is_refused():
    with pytest.raises(InputError, match="works only under --access tdma or tdma-equal"):
        assert_conforms(sound, access="ofdma")
    with pytest.raises(InputError, match="There it may be: efficiency, sum-rate"):
        assert_conforms(sound, objective="power")


@pytest.mark.parametrize("units", OTHER_RATE_UNITS)
def test_other_units_are_the_same_problem(units):
    for case in cases(frozenset(), "satisfaction", "tdma"):
        before, after = case.problem.instance, in_units(case.problem, units).instance
        for key in ("capacity_bps", "min_rate_bps", "demand_bps"):
            if getattr(before, key) is not None:
                assert getattr(after, key) / units.frequency == pytest.approx(getattr(before, key))
