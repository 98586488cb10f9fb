"""The four schemes from end to end: invariants and edge cases."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from cases.known_cases import load_cases
from plain_networks import plain_tier, wild_problem
from rfvlc_opt import InputError, Instance, Scenario, Tier, evaluate, generate, solve
from rfvlc_opt.running.solving import solve_problem

SCHEMES = ("proposed", "proposed-once", "baseline", "scg-epa")
MEDIUM = Scenario(users=20, picos=3, rooms=2, subchannels=6, macro_radius_m=200)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def checked(problem, scheme):
    result = solve_problem(problem, scheme)
    broken = {fault.constraint for fault in evaluate(problem, result.links).violations}
    assert broken <= ({"C8"} if scheme == "scg-epa" else set())
    assert result.status == ("qos-violated" if broken else "feasible")
    assert not result.details.get("failed_steps")
    return result


@pytest.mark.parametrize("snr_decades", [(-3, 8), (-14, -8), (-20, 12)])
@given(seed=st.integers(0, 10**6))
def test_wild_problems_get_feasible_answers(snr_decades, seed):
    problem = wild_problem(seed, snr_decades)
    for scheme in SCHEMES:
        checked(problem, scheme)


@pytest.mark.parametrize("case", load_cases("small"), ids=lambda case: case.name)
def test_no_scheme_beats_a_proved_optimum(case):
    for scheme in SCHEMES[:3]:
        if case.problem.min_served:
            with pytest.raises(InputError, match="cannot honour --min-served"):
                solve_problem(case.problem, scheme)
        else:
            assert 0 < checked(case.problem, scheme).energy_efficiency_bpj <= case.at_most * 1.00001


@given(st.integers(0, 10**6), st.booleans())
def test_iterating_never_does_worse_than_one_pass(seed, hybrid):
    once, iterated = (
        solve(MEDIUM, s, seed=seed, hybrid=hybrid) for s in ("proposed-once", "proposed")
    )
    assert iterated.details["history_bpj"][0] == once.energy_efficiency_bpj
    assert iterated.energy_efficiency_bpj == max(iterated.details["history_bpj"])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("hybrid", [False, True])
def test_scaling_gains_and_noise_together_changes_nothing(scheme, hybrid):
    instance = generate(MEDIUM, 2)
    tiers = [
        Tier(
            name,
            bandwidth_hz=tier.bandwidth_hz,
            noise_psd=tier.noise_psd * factor ** (2 if tier.is_vlc else 1),
            max_power_w=tier.max_power_w,
            circuit_power_w=tier.circuit_power_w,
            gain=tier.gain * factor,
            in_range=tier.in_range,
            responsivity=tier.responsivity,
            los_probability=tier.los_probability,
        )
        for (name, tier), factor in zip(instance.tiers.items(), (3e-7, 7e9, 1e4), strict=True)
    ]
    scaled = solve(Instance(*tiers, min_rate_bps=instance.min_rate_bps), scheme, hybrid=hybrid)
    plain = solve(instance, scheme, hybrid=hybrid)
    assert scaled.energy_efficiency_bpj == approx(plain.energy_efficiency_bpj, rel=1e-7)
    assert [link[:4] for link in scaled.links] == [link[:4] for link in plain.links]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"min_rate_bps": 1e9},
        {"min_rate_bps": 2e8},
        {"min_rate_bps": 0},
        {"users": 200},
        {"users": 1},
        {"picos": 0},
        {"rooms": 0},
        {"macros": 0},
        {"indoor_fraction": 0},
        {"square_rf_gains": True},
        {"los_probability_min": 0, "los_probability_max": 0.3},
        {"macro_subchannels": 7, "vlc_subchannels": 64},
        {"lamps_per_room": 4, "lamp_spacing_m": 1, "macro_radius_m": 150, "subchannels": 12},
    ],
    ids=str,
)
def test_the_front_is_a_front_at_the_papers_size(settings):
    instance = generate(Scenario(**settings), 1)
    for scheme in SCHEMES[:3]:
        result = solve(instance, scheme)
        assert (result.status, result.details["failed_steps"]) == ("feasible", 0)
        front, top = result.details["pareto_front"], result.details["max_sum_rate_bps"]
        assert np.all(np.diff([point["total_power_w"] for point in front]) >= 0)
        assert all(point["sum_rate_bps"] >= point["lambda"] * top * (1 - 1e-6) for point in front)
        best = max(point["energy_efficiency_bpj"] for point in front)
        assert result.energy_efficiency_bpj == approx(best, rel=1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_without_any_gain_nobody_is_served(scheme):
    tiers = [plain_tier(name, np.zeros((2, 3, 2))) for name in ("pico", "vlc")]
    result = solve(Instance(*tiers, min_rate_bps=0), scheme)
    assert (result.status, len(result.links), result.outage_users) == ("feasible", 0, [0, 1, 2])
    assert (result.energy_efficiency_bpj, result.total_power_w) == (0, 4)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_rate_that_nobody_reaches_leaves_all_in_outage(scheme):
    result = solve(MEDIUM.replace(min_rate_bps=1e13), scheme)
    assert len(result.outage_users) == 20
    expected = ("qos-violated", True) if scheme == "scg-epa" else ("feasible", False)
    assert (result.status, len(result.links) > 0) == expected


def test_the_baseline_trades_efficiency_for_outage():
    proposed, baseline = solve(strategy="proposed"), solve(strategy="baseline")
    assert len(baseline.outage_users) < len(proposed.outage_users)
    assert baseline.energy_efficiency_bpj < proposed.energy_efficiency_bpj


def test_a_best_lambda_at_the_grids_end_points_to_refine():
    room = Scenario(network="room", reflections=0)
    coarse, fine = (solve(room, "proposed-once", options={"refine": on}) for on in (False, True))
    assert coarse.details["lambda"] >= 0.9 and "refine=true" in coarse.message
    assert fine.objective_value > coarse.objective_value and not fine.message
    thrifty = solve(Scenario(users=5, picos=0, rooms=0, macro_circuit_power_w=0.05, min_rate_bps=0))
    assert 0.1 < thrifty.details["lambda"] < 0.9 and not thrifty.message
