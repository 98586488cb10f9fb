"""Strategies on a trace, a step at a time, and training loops."""

import numpy as np
import pytest
from pytest import approx

import rfvlc_opt
from rfvlc_opt import (
    Allocation,
    Episode,
    InputError,
    Instance,
    Outcome,
    Problem,
    StrategyError,
    Tier,
    aims_at,
    associates,
    evaluate,
    looks_ahead,
    works_under,
)
from rfvlc_opt.problem.changes import changed_instance, changed_tier
from shared_time import NETWORK
from small_trace import LAMPS, TRACE, WIFI

REQUEST = {"objective": "satisfaction", "access": "tdma-equal"}
APS = [[1, 0], [2, 2], [0, 1]]  # [step][user]


def solve(strategy, trace=TRACE, **more):
    return rfvlc_opt.solve(trace, strategy, **REQUEST | more)


def aps_of(result, trace=TRACE):
    return result.links.to_shares(trace)[1].argmax(axis=1).tolist()


def test_a_strategy_sees_one_step_with_its_factors_and_its_past():
    seen = []

    @associates
    def scripted(problem):
        seen.append(problem)
        problem.memory["calls"] = problem.memory.get("calls", 0) + 1
        return APS[problem.memory["calls"] - 1]

    result = solve(scripted)
    assert aps_of(result) == APS and not result.looks_ahead
    assert [problem.step for problem in seen] == [0, 1, 2]
    assert not seen[0].previous.any() and seen[2].previous.argmax(axis=0).tolist() == APS[1]
    raw = np.vstack([WIFI[1], LAMPS[1]])
    assert np.array_equal(seen[1].raw_capacity_bps, raw)
    assert seen[1].instance.capacity_bps == approx(raw * [[0.6, 1], [1, 0.6], [0.9, 0.6]])
    assert len({problem.seed for problem in seen}) == 3
    assert aps_of(solve(scripted)) == APS  # each run has a memory of its own


def test_no_array_of_a_step_leads_to_the_future():
    walked = rfvlc_opt.generate(rfvlc_opt.Scenario("tdma-room", steps=4, users=3))
    problem = Episode(Problem(walked, **REQUEST)).problem
    instance = problem.instance
    arrays = [problem.raw_capacity_bps, instance.layout.users_m, instance.capacity_bps]
    for array in (*arrays, *(tier.capacity_bps for tier in instance.tiers.values())):
        assert array.base.ndim == 2
    assert instance.layout.paths_m is None


@pytest.mark.parametrize("name", ["strongest", "threshold", "game", "local-search", "hysteresis"])
def test_another_future_changes_no_earlier_decision(name):
    lamps = changed_tier(TRACE.tiers["vlc"], capacity_bps=[*LAMPS[:2], 9 * LAMPS[2, ::-1]])
    assert aps_of(solve(name))[:2] == aps_of(solve(name, changed_instance(TRACE, lamps)))[:2]


def test_between_decisions_the_links_stay_and_the_shares_are_filled_in_anew():
    asked = []

    @associates
    def scripted(problem):
        asked.append(problem.step)
        return [2, 2] if problem.step == 0 else [0, 1]

    result = solve(scripted, access="tdma", options={"decide_every": 2})
    assert asked == [0, 2] and aps_of(result) == [[2, 2], [2, 2], [0, 1]]
    shares = result.links.to_shares(TRACE)[0][:2, 2]
    assert shares == approx(np.array([[0, 50 / 80], [20 / 70, 50 / 70]]))


def test_a_strategy_that_sets_its_shares_keeps_them_and_its_proofs_are_dropped():
    @works_under("tdma")
    @aims_at("satisfaction")
    def own_shares(problem):
        links = Allocation.from_shares(problem.instance, [[0.25, 0.5], [0, 0], [0, 0]])
        return Outcome(links, objective_bound=1.0)

    result = solve(own_shares, access="tdma", options={"decide_every": 3})
    assert result.links.to_shares(TRACE)[0][:, 0].tolist() == [[0.25, 0.5]] * 3
    assert (result.status, result.objective_bound) == ("feasible", None)


def test_a_dead_end_in_one_step_proves_nothing_about_the_trace():
    # WiFi is the best at first, but from there the lamp is too slow a step later.
    tiers = Tier("wifi", capacity_bps=[[[9e6]], [[0]]]), Tier("vlc", capacity_bps=[[[8e6]]] * 2)
    trace = Instance(*tiers, min_rate_bps=6e6, handover_factor_between=0.5)
    request = {"objective": "sum-rate", "hybrid": True, "min_served": 1}
    stuck = solve("step-optimum", trace, **request)
    assert (stuck.status, stuck.proved_infeasible) == ("no-solution", False)
    assert stuck.message.startswith("in step 1")
    assert solve("global", trace, **request).objective_value == approx(8e6)


def test_a_fault_names_its_step():
    @associates
    def fragile(problem):
        return [0, 1 // (2 - problem.step)]

    with pytest.raises(StrategyError, match=r"^in step 2, strategy 'fragile'.*ZeroDivisionError"):
        solve(fragile)


def test_a_strategy_that_looks_ahead_gets_the_whole_trace_and_is_marked():
    @looks_ahead
    @associates
    def planned(problem):
        assert problem.instance.capacity_bps.shape == (3, 3, 2)
        return APS

    stepwise = solve(associates(lambda problem: APS[problem.step]), access="tdma")
    result = solve(planned, access="tdma")
    assert result.looks_ahead and result.links == stepwise.links
    with pytest.raises(InputError, match="unknown option 'decide_every'"):
        solve(planned, options={"decide_every": 2})
    assert not solve("joint", NETWORK).looks_ahead


def test_the_rewards_of_an_episode_add_up_to_the_value_of_its_links():
    problem, rewards = Problem(TRACE, **REQUEST), []
    episode = Episode(problem)
    while not episode.finished:
        with pytest.raises(InputError, match=r"^decision: AP 7"):
            episode.step([7, 0])
        rewards.append(episode.step(APS[episode.problem.step]).objective_value)
    assert rewards == approx([(1 + 0.8) / 2, (40.5 / 80 + 21 / 50) / 2, (30 / 80 + 1) / 2])
    assert evaluate(problem, episode.links).objective_value == approx(np.mean(rewards))
    with pytest.raises(InputError, match="is finished"):
        episode.step(APS[0])
    with pytest.raises(InputError, match="needs a trace"):
        Episode(Problem(NETWORK, **REQUEST))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"wait_s": 0}, [0, 0, 1, 1, 1, 1, 1]),
        ({}, [0, 0, 0, 0, 0, 1, 1]),  # 160 ms take two steps, and a lapse starts them anew
        ({"wait_s": "300 ms"}, [0, 0, 0, 0, 0, 0, 1]),
        ({"wait_s": 0, "margin_db": 0}, [0, 1, 1, 1, 1, 1, 1]),
        ({"margin_db": 2}, [0] * 7),
    ],
)
def test_hysteresis_waits_for_a_margin_to_last(options, expected):
    second = [0.5, 1.25, 1.27, 1.0, 1.27, 1.27, 1.27]  # 1 dB is 1.259
    capacity_bps = 1e7 * np.array([np.ones(7), second]).T[:, :, None]
    lamps = Tier("vlc", capacity_bps=capacity_bps)
    trace = Instance(lamps, min_rate_bps=0, handover_factor_within=0.1, period_s=0.1)
    result = solve("hysteresis", trace, objective="sum-rate", options=options)
    assert np.ravel(aps_of(result, trace)).tolist() == expected


@pytest.mark.parametrize("decide_every", [1, 2])
def test_hysteresis_says_once_which_period_it_assumes(caplog, decide_every):
    unclocked = changed_instance(TRACE, period_s=None)
    solve("hysteresis", unclocked, options={"decide_every": decide_every})
    assert caplog.text.count("a step counts as 0.5 s") == 1
