"""`wmmse` against a plain version and closed forms; `colouring` against known graphs."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from plain_networks import plain_tier, wild_problem
from rfvlc_opt import Instance, Pipeline, evaluate, solve
from rfvlc_opt.running.solving import solve_problem


def plain_wmmse(tier, user_weight, user_of, iterations):
    """Powers [ap, subchannel], link by link, with bisection for each AP's multiplier."""
    links = list(np.ndindex(user_of.shape))

    def h(link, ap):
        own = tier.sinr_factor if ap == link[0] else 1
        return math.sqrt(own * tier.snr_per_watt(ap, user_of[link], link[1]))

    alpha = {
        (a, s): user_weight[user_of[a, s]] * tier.rate_weight(a, user_of[a, s], s) for a, s in links
    }
    v = {(a, s): math.sqrt(tier.max_power_w[a] / tier.subchannels) for a, s in links}
    for _ in range(iterations):
        u, w = {}, {}
        for link in links:
            received = sum((h(link, ap) * v[ap, link[1]]) ** 2 for ap in range(tier.aps))
            u[link] = h(link, link[0]) * v[link] / (1 + received)
            w[link] = 1 / (1 - u[link] * h(link, link[0]) * v[link])
        for ap in range(tier.aps):
            own = [link for link in links if link[0] == ap]
            top = np.array([alpha[k] * w[k] * u[k] * h(k, ap) for k in own])
            bottom = np.array(
                [
                    sum(alpha[k] * w[k] * (u[k] * h(k, ap)) ** 2 for k in links if k[1] == s)
                    for _, s in own
                ]
            )
            low, high = 0.0, 1e12
            for _ in range(90):
                middle = (low + high) / 2
                too_much = ((top / (bottom + middle)) ** 2).sum() > tier.max_power_w[ap]
                low, high = (middle, high) if too_much else (low, middle)
            v.update(zip(own, top / (bottom + high), strict=True))
    return np.reshape([v[link] ** 2 for link in links], user_of.shape)


@pytest.mark.parametrize(("name", "seed"), list(itertools.product(["wifi", "vlc"], range(3))))
def test_wmmse_follows_the_plain_algorithm(name, seed):
    rng = np.random.default_rng(seed)
    shape = (3, 6, 2)
    light = {"los_probability": rng.uniform(0.2, 1, shape)} if name == "vlc" else {}
    tier = plain_tier(name, 10 ** rng.uniform(-1, 2, shape), rng.uniform(0.1, 5, 3), **light)
    instance = Instance(tier, min_rate_bps=0, user_weight=rng.uniform(0.2, 3, 6))
    user_of = np.arange(6).reshape(3, 2)
    pipeline = Pipeline(
        lambda *_: {name: np.arange(6) // 2 == np.arange(3)[:, None]},
        lambda *_: {name: user_of},
        "wmmse",
    )
    result = solve(instance, pipeline, options={"tolerance": 0, "max_iterations": 8})
    assert result.details["iterations"] == 8
    expected = plain_wmmse(tier, instance.user_weight, user_of, 8)
    assert result.links.to_grids(instance)[1][name] == approx(expected, rel=1e-6, abs=1e-8)


def test_wmmse_without_interference_is_weighted_water_filling():
    tier = plain_tier("wifi", [[[2, 0, 0], [0, 4, 0], [0, 0, 0.1]]])
    instance = Instance(tier, min_rate_bps=0, user_weight=[3, 1, 1])
    result = solve(instance, "scg+scg+wmmse", objective="sum-rate", options={"tolerance": 1e-14})
    level = (1 + 1 / 2 + 1 / 4) / (3 + 1)
    assert [link.power_w for link in result.links] == approx(
        [3 * level - 1 / 2, level - 1 / 4], rel=1e-5
    )
    assert result.aimed_at == "sum-rate"


def test_wmmse_silences_the_weaker_of_two_links_that_drown_each_other():
    instance = Instance(plain_tier("pico", [[[100], [18]], [[90], [20]]]), min_rate_bps=0)
    result = solve(instance, "scg+scg+wmmse", options={"tolerance": 1e-12})
    assert [(link.ap, link.power_w) for link in result.links] == [(0, approx(1))]


@given(st.integers(0, 10**6), st.sampled_from([(-3, 8), (-12, -6), (8, 15)]))
def test_wmmse_keeps_the_budgets_and_never_loses_rate(seed, snr_decades):
    problem = wild_problem(seed, snr_decades)
    one, many = (
        solve_problem(problem, "scg+colouring+wmmse", {"max_iterations": count, "min_loss": 0.9})
        for count in (1, 30)
    )
    assert {fault.constraint for fault in evaluate(problem, many.links).violations} <= {"C8"}
    assert many.sum_rate_bps >= one.sum_rate_bps * (1 - 1e-7)


def reuse(neighbours, aps, subchannels, **options):
    """Each AP's subchannels, where AP k serves user k and neighbours are loud."""
    snr = 100 * np.eye(aps)
    for first, second in neighbours:
        snr[first, second] = 50
    instance = Instance(plain_tier("vlc", np.dstack([snr] * subchannels), 9), min_rate_bps=0)
    links = solve(instance, "scg+colouring+epa", options=options).links
    return [{link.subchannel for link in links if link.ap == ap} for ap in range(aps)]


def test_each_set_of_neighbours_gets_its_own_reuse_factor():
    neighbours = [(0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (6, 4)]  # a row, a triangle, a loner
    held = reuse(neighbours, 8, 6)
    assert [len(subchannels) for subchannels in held] == [3, 3, 3, 3, 2, 2, 2, 6]
    assert not any(held[first] & held[second] for first, second in neighbours)
    assert reuse(neighbours, 8, 6, min_loss=1) == [set(range(6))] * 8


def test_with_more_colours_than_subchannels_every_ap_still_gets_one():
    held = reuse(itertools.combinations(range(4), 2), 4, 2)
    assert sorted(map(sorted, held)) == [[0], [0], [1], [1]]


def test_an_ap_without_users_takes_no_colour():
    instance = Instance(plain_tier("pico", [[[100, 100]], [[90, 90]]]), min_rate_bps=0)
    assert len(solve(instance, "scg+colouring+epa").links) == 2
