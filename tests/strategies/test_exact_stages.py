"""The stages `ipopt` and `milp`."""

import itertools

import numpy as np
import pytest

from plain_networks import plain_tier
from rfvlc_models.minlp import subchannels
from rfvlc_opt import Allocation, Instance, Problem, Scenario, evaluate, generate, solve
from rfvlc_opt.networks.samples import TINY, tiny_problem
from rfvlc_opt.running.solving import solve_in_full, solve_problem


@pytest.mark.parametrize("rate_bps", [0, 5e7, 1.6e8])
def test_ipopt_is_optimal_without_interference(rate_bps):
    instance = generate(TINY.replace(users=4, rooms=0, min_rate_bps=rate_bps), 3)
    result = solve(instance, "matching+scg+ipopt")
    served = instance.users - len(result.outage_users)
    best = solve(instance, "exhaustive", fix=result.links, min_served=served, gap=1e-6)
    assert result.status == "feasible" and served > 0
    assert result.energy_efficiency_bpj == pytest.approx(best.energy_efficiency_bpj, rel=1e-5)


@pytest.mark.parametrize("hybrid", [False, True])
def test_ipopt_admits_the_same_users_as_the_papers_stage(hybrid):
    scenario = Scenario(users=20, picos=2, rooms=2, subchannels=6, min_rate_bps=2.5e8)
    ours, papers = (
        solve(scenario, f"matching+scg+{s}", hybrid=hybrid) for s in ("ipopt", "epsilon")
    )
    assert (ours.status, ours.details["ipopt"]) == ("feasible", "finished")
    assert ours.details["dropped_users"] == papers.details["dropped_users"] != []
    assert ours.energy_efficiency_bpj >= 0.99 * papers.energy_efficiency_bpj


@pytest.mark.parametrize("pipeline", ["matching+scg+ipopt", "matching+milp+epa"])
def test_a_rate_that_nobody_can_reach(pipeline):
    result = solve(TINY.replace(min_rate_bps=1e12), pipeline)
    assert (result.status, len(result.links)) == ("feasible", 0)


def best_by_enumeration(problem, assignment):
    tiers = problem.instance.tiers
    slots = [
        [None]
        + [
            (name, ap, user, subchannel, tier.max_power_w[ap] / tier.subchannels)
            for user in np.flatnonzero(
                assignment[name][ap] & problem.usable(name, ap)[:, subchannel]
            )
        ]
        for name, tier in tiers.items()
        for ap, subchannel in np.ndindex(tier.aps, tier.subchannels)
    ]
    scores = (evaluate(problem, Allocation(filter(None, s))) for s in itertools.product(*slots))
    return max(score.energy_efficiency_bpj for score in scores if score.feasible)


@pytest.mark.parametrize(
    "kind",
    ["plain", "three-picos", "high-rate", "low-circuit", "indoor", "own-rates", "fixed-links"],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_milp_matches_enumeration(kind, seed):
    problem = tiny_problem(kind, seed)
    _, result, state, _ = solve_in_full(problem, "matching+milp+epa", {"milp.gap": 0})
    assert result.status == "feasible"
    best = best_by_enumeration(problem, state.assignment)
    assert result.energy_efficiency_bpj == pytest.approx(best, rel=1e-7)


def test_milp_meets_the_rates_in_groups_too_large_for_patterns(monkeypatch):
    problem = Problem(generate(TINY.replace(users=8, picos=3, min_rate_bps=3e7), 1))
    exact = solve_problem(problem, "matching+milp+epa")
    monkeypatch.setattr(subchannels, "MAX_GROUP", 1)
    cautious = solve_problem(problem, "matching+milp+epa")
    assert cautious.status == "feasible"
    assert 0 < cautious.energy_efficiency_bpj <= exact.energy_efficiency_bpj * 1.001


def hungry_network(sleep):
    """The lamps' amplifiers are poor, and waking the WiFi AP costs much."""
    rng = np.random.default_rng(4)
    wifi = {"circuit_power_w": 30, "sleep_power_w": 1 if sleep else None}
    return Instance(
        plain_tier("macro", 10 ** rng.uniform(1, 3, (1, 3, 2)), amplifier_slope=2),
        plain_tier("wifi", 10 ** rng.uniform(2, 3, (1, 3, 2)), **wifi),
        plain_tier("vlc", 10 ** rng.uniform(1, 3, (1, 3, 2)), amplifier_slope=40),
        min_rate_bps=1e6,
    )


@pytest.mark.parametrize("sleep", [False, True])
def test_milp_follows_the_power_model(sleep):
    problem = Problem(hungry_network(sleep))
    _, result, state, _ = solve_in_full(problem, "matching+milp+epa", {"milp.gap": 0})
    best = best_by_enumeration(problem, state.assignment)
    assert result.energy_efficiency_bpj == pytest.approx(best, rel=1e-7)
    assert len(result.links.in_tier("vlc").ap) == 0 < state.assignment["vlc"].sum()


def test_ipopt_follows_the_slopes():
    instance = hungry_network(sleep=False)
    result = solve(instance, "matching+scg+ipopt")
    served = instance.users - len(result.outage_users)
    best = solve(instance, "exhaustive", fix=result.links, min_served=served, gap=1e-6)
    assert result.energy_efficiency_bpj == pytest.approx(best.energy_efficiency_bpj, rel=1e-5)
