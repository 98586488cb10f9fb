"""How a result follows its objective: in the core, in the summary of `solve`, and in `check`."""

import json

import pytest

from file_helpers import run, written
from rfvlc_opt import Allocation, Link, Outcome, StrategyError, aims_at, save_instance, solve
from rfvlc_opt.cli.summary import summary
from rfvlc_opt.files import result_to_document
from rfvlc_opt.problem.objectives import OBJECTIVES
from round_network import ROUND_LINKS, round_network

NETWORK = round_network()


def solved(objective, links=ROUND_LINKS, aims=tuple(OBJECTIVES), **claims):
    @aims_at(*aims)
    def mine(problem):
        return Outcome(None if links is None else Allocation(links), **claims)

    return solve(NETWORK, mine, objective=objective)


def checked(folder, result, *flags, **changes):
    save_instance(NETWORK, folder / "network.json")
    path = written(folder / "r.json", json.dumps(result_to_document(result) | changes))
    return run("check", folder / "network.json", path, *flags)


@pytest.mark.parametrize(
    ("objective", "bound", "status", "lines"),
    [
        ("efficiency", 5e5, "feasible", ["250 kbit/J", "Upper bound  500 kbit/J, proved gap 50%"]),
        ("sum-rate", 14e6, "feasible", ["sum rate 7 Mbit/s", "14 Mbit/s, proved gap 50%"]),
        ("proportional-fair", 2.001e6, "optimal", ["mean rate 2 Mbit/s", "proved gap 0.05%"]),
        ("max-min", 1e6, "optimal", ["least rate 1 Mbit/s", "Upper bound  1 Mbit/s"]),
        ("power", 15, "feasible", ["power drawn 20 W", "Lower bound  15 W, proved gap 25%"]),
    ],
)
def test_a_bound_on_the_objective(tmp_path, objective, bound, status, lines):
    result = solved(objective, objective_bound=bound)
    assert (result.status, result.aimed_at) == (status, objective)
    assert result.objective_bound == pytest.approx(bound)
    assert result.upper_bound_bpj == (bound if objective == "efficiency" else None)
    text = summary(NETWORK, result)
    assert all(line in text for line in lines) and "only scored" not in text
    assert "20 W, of which circuits 13 W and 1 AP asleep 1 W" in text
    assert checked(tmp_path, result).exit_code == 0


@pytest.mark.parametrize("claim", ["upper_bound_bpj", "objective_bound"])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "power"])
def test_a_bound_on_the_efficiency_bounds_nothing_else(objective, claim):
    result = solved(objective, aims=["efficiency"], **{claim: 250e3})
    assert (result.status, result.aimed_at) == ("feasible", "efficiency")
    assert (result.objective_bound, result.proved_gap) == (None, None)
    text = summary(NETWORK, result)
    assert f"only scored on {objective}" in text and "bound" not in text


@pytest.mark.parametrize(("objective", "bound"), [("sum-rate", 6.9e6), ("power", 20.1)])
def test_a_bound_that_its_own_allocation_beats(objective, bound):
    with pytest.raises(StrategyError, match="claims a proof"):
        solved(objective, objective_bound=bound)


def test_users_left_out_where_the_least_power_wants_all(tmp_path):
    result = solved("power", ROUND_LINKS[:1], aims=["efficiency"])
    assert result.status == "qos-violated"
    assert "Marked qos-violated: min_served" in checked(tmp_path, result).stdout
    assert checked(tmp_path, result, status="feasible").exit_code == 1
    assert checked(tmp_path, solved("power", None)).exit_code == 0


@pytest.mark.parametrize(
    ("objective", "change", "words"),
    [
        ("sum-rate", {"objective_value": 5e6}, "objective_value: reported as 5000000"),
        ("efficiency", {"objective_value": 5e6}, "objective_value"),
        ("max-min", {"objective_bound": 9e5}, "objective_bound: 900000 is below"),
        ("power", {"objective_bound": 21}, "objective_bound: 21 is above"),
        ("power", {"upper_bound_bpj": 1e5}, "upper_bound_bpj: 100000 is below"),
        ("max-min", {"status": "optimal", "upper_bound_bpj": 1e6}, "no objective_bound"),
    ],
)
def test_check_finds(tmp_path, objective, change, words):
    done = checked(tmp_path, solved(objective), **change)
    assert done.exit_code == 1 and words in done.stdout


def test_check_scores_bare_links_on_an_objective(tmp_path):
    assert checked(tmp_path, solved("power"), "--objective", "max-min").exit_code == 2
    links = written(tmp_path / "a.json", {"links": [link._asdict() for link in ROUND_LINKS]})
    done = run("check", tmp_path / "network.json", links, "--objective", "sum-rate")
    assert done.exit_code == 0 and "Weighted sum rate: 7000000 bit/s" in done.stdout


def test_a_solvers_negative_zero_is_no_link():
    result = solved("efficiency", [*ROUND_LINKS, Link("pico", 1, 0, 0, -1e-12)])
    assert (result.status, result.links) == ("feasible", Allocation(ROUND_LINKS))
    with pytest.raises(StrategyError, match="C9"):
        solved("efficiency", [ROUND_LINKS[0], Link("pico", 1, 1, 0, -1e-5)])
