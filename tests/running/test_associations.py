"""A user's scheme for time sharing: what it may return, and what is filled in or refused."""

import numpy as np
import pytest

from cases.share_draws import OBJECTIVES, tiny_problem
from cases.share_enumeration import best_shares
from rfvlc_opt import (
    Allocation,
    InputError,
    Link,
    Scenario,
    StrategyError,
    associates,
    evaluate,
    generate,
    load_plugin,
    solve,
    works_under,
)
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.solving import solve_problem
from shared_time import NETWORK


def returning(association):
    return associates(lambda problem: association)


def links_from(association, access="tdma-equal", **request):
    scheme = returning(association)
    return sorted(solve(NETWORK, scheme, access=access, objective="satisfaction", **request).links)


def test_equal_shares_divide_the_airtime():
    assert links_from([0, 0, 2, -1]) == [("vlc", 1, 2, 1), ("wifi", 0, 0, 0.4), ("wifi", 0, 1, 0.4)]


def test_the_best_shares_meet_the_cheapest_demand_first():
    shares = [link.share for link in links_from([0, 0, -1, -1], "tdma")]
    assert shares == pytest.approx([20 / 50, 0.8 - 20 / 50])


def test_two_rows_and_booleans_both_give_users_two_aps():
    linked = np.array([[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]], bool)
    assert len(links_from(linked)) == 4
    assert links_from([[0, 0, -1, -1], [-1.0, 1, 2, -1]]) == links_from(linked)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("hybrid", [True, False])
def test_the_shares_that_are_filled_in_are_the_best_ones(objective, hybrid):
    compared = 0
    for seed in range(30):
        problem = tiny_problem(seed, "tdma", objective, hybrid=hybrid, min_served=0, fix=None)
        instance, rng = problem.instance, np.random.default_rng(seed)
        liking = rng.random(problem.may_link.shape) * problem.may_link
        linked = np.zeros(liking.shape, bool)
        for side in [True] if hybrid else [instance.is_vlc[:, None], ~instance.is_vlc[:, None]]:
            linked |= (liking * side > 0) & (liking == (liking * side).max(axis=0))
        result = solve_problem(problem, returning(linked))
        if (shares := best_shares(problem, linked)) is not None:
            best = evaluate(problem, Allocation.from_shares(instance, shares, linked))
            assert result.status == "feasible"
            assert result.objective_value == pytest.approx(best.objective_value, rel=1e-5), seed
            compared += best.objective_value > 0
    assert compared >= 5


def test_minimum_rates_that_no_shares_meet_are_reported():
    result = solve(NETWORK.with_min_rate(30e6), returning([0, 0, 2, -1]), objective="sum-rate")
    assert result.status == "qos-violated"


def test_too_few_users_with_an_ap_are_no_solution():
    result = solve(NETWORK, returning([0, 0, 2, -1]), objective="sum-rate", min_served="all")
    assert (result.status, result.proved_infeasible) == ("no-solution", False)


@pytest.mark.parametrize(
    ("association", "message"),
    [
        ([1, 2, 3, 1], "AP 3 for user 2; the APs are 0 to 2"),
        ([0, 0.5, 0, 0], "AP 0.5 for user 1"),
        ([0, 1], r"of shape \(2,\); expected each user's AP as 4 integers"),
        (None, "NoneType"),
        ([[1, 1, 1, 1], [2, 2, 2, 2]], "C7"),
    ],
)
def test_a_wrong_answer_is_named(association, message):
    with pytest.raises(StrategyError, match=message):
        links_from(association)


def test_links_on_subchannels_are_refused_under_time_sharing():
    scheme = works_under("tdma")(lambda problem: Allocation([Link("vlc", 0, 0, 0, 1.0)]))
    with pytest.raises(StrategyError, match="a link has a share of time"):
        solve(NETWORK, scheme, objective="sum-rate")


@pytest.mark.parametrize(
    ("source", "strategy", "message"),
    [
        (NETWORK, "scg+scg+epa", "has stages for subchannels and powers.*These apply: .*game"),
        (NETWORK, "exhaustive", "works only under --access ofdma.*These apply: .*minlp"),
        (NETWORK, lambda problem: Allocation(), "Mark your own with @associates"),
        (Scenario(users=2), "strongest", "tdma or tdma-equal.*These apply: .*proposed"),
    ],
)
def test_a_strategy_for_another_access_is_refused(source, strategy, message):
    with pytest.raises(InputError, match=message):
        solve(source, strategy, objective="sum-rate")


def test_a_plugin_keeps_the_names_that_it_had_before_time_sharing(tmp_path, monkeypatch):
    monkeypatch.setattr(registry(), "components", registry().components)
    monkeypatch.setattr(registry(), "files", [])
    (tmp_path / "mine.py").write_text(
        "import rfvlc_opt as r\n@r.hookimpl\ndef register_strategies(register):\n"
        "    register('strongest', lambda problem: r.Outcome(None, message='mine'))\n"
        "@r.hookimpl\ndef register_networks(register):\n"
        "    register('tdma-room', lambda rng: r.generate(r.Scenario(users=3)))"
    )
    load_plugin(tmp_path / "mine.py")
    instance = generate(Scenario(network="tdma-room"))
    assert instance.users == 3 and solve(instance, "strongest").message == "mine"
