"""The checker derives what the searches claim, for any request and wherever they stop."""

from dataclasses import replace

import pytest

from cases.harsh_draws import harsh_problem
from cases.share_draws import tiny_problem
from cases.share_rooms import KINDS, room_problem
from planted_claims import draw
from proofs import require_certified, searched, steps_in
from rfvlc_models.tuning import MasterTuning, Tuning
from rfvlc_opt import Problem, Scenario, generate
from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.running.solving import solve_problem

CROWDED = Scenario(users=14, picos=8, rooms=0, subchannels=2, macro_radius_m=150, pico_radius_m=400)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("counted_clock")]


def certified(problem, *tuning):
    outcome, proof = searched(problem, *tuning)
    require_certified(problem, outcome, proof)
    return outcome, proof


# In the named ones, the terms that could be summed are a million times those that are.
@pytest.mark.parametrize("seed", [*range(20), 29, 99, 230, 100302, 100807])
def test_planted_problems_on_every_scale(seed):
    certified(replace(draw(seed).problem, time_limit_s=1))


@pytest.mark.parametrize("seed", range(10))
def test_planted_problems_with_many_aps(seed):
    certified(replace(draw(seed, "dense").problem, time_limit_s=0.3))


def test_impossible_problems_and_those_of_the_value_zero():
    problems = [
        replace(harsh_problem(seed), objective=objectives_under(OFDMA)[seed % 5])
        for seed in range(30)
    ]
    outcomes = [certified(replace(problem, time_limit_s=1))[0] for problem in problems]
    assert any(outcome.proved_infeasible for outcome in outcomes)
    assert any(outcome.objective_bound == 0 for outcome in outcomes)


@pytest.mark.parametrize("steps", [None, 3])
def test_tiny_problems_of_time_sharing(steps):
    # In the last ones, the bound lies within rounding of what is asked.
    for seed in [*range(60), 278, 402, 409, 750]:
        certified(tiny_problem(seed, steps=steps, gap=0, time_limit_s=1))


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_rooms_under_time_sharing(kind):
    certified(room_problem(0, 4, 12, kind, time_limit_s=0.3))
    certified(room_problem(0, 4, 6, kind, steps=10, time_limit_s=0.5))


def test_lattices_with_cliques_splits_and_smaller_clusters():
    problem = Problem(generate(CROWDED), time_limit_s=1)
    _, proof = certified(problem, Tuning(master=MasterTuning(largest_cluster=7)))
    clusters = proof["steps"][-1]["clusters"]
    assert len(clusters) > 2
    assert {"messages", "beaten", "split"} <= steps_in(clusters)


@pytest.mark.parametrize(
    "problem",
    [
        replace(harsh_problem(68), objective="max-min", gap=0),
        Problem(generate(CROWDED), gap=0),
        room_problem(1, 9, 25, ("tdma-equal", "proportional-fair", False), gap=0),
        room_problem(1, 4, 8, ("tdma-equal", "sum-rate", False), steps=12, gap=0),
    ],
    ids=["branching", "lattices", "drop", "trace"],
)
def test_a_search_that_ctrl_c_has_ended(problem, counted_clock):
    bounds = []
    for readings in (60, 110, 300, 700):
        timed = replace(problem, time_limit_s=1000, wants_certificate=True)
        counted_clock.ctrl_c_at = counted_clock.readings + readings
        outcome, proof = searched(timed)
        if outcome.details["stopped"] == "interrupted" and outcome.objective_bound is not None:
            bounds.append(require_certified(problem, outcome, proof).bound)
    assert bounds


@pytest.mark.parametrize(
    "problem", [harsh_problem(55), tiny_problem(56, gap=0)], ids=["ofdma", "tdma"]
)
def test_without_lattices_a_certificate_changes_no_result(problem):
    plain, wanting = (
        solve_problem(replace(problem, wants_certificate=w), "global") for w in (False, True)
    )
    assert plain.details["nodes"] > 0
    assert (plain.links, plain.objective_bound) == (wanting.links, wanting.objective_bound)
