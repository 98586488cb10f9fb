"""The evaluator against closed forms and a link-by-link reading of the equations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from plain_networks import plain_tier, wild_problem
from rfvlc_opt import Allocation, InputError, Instance, Link, Problem, evaluate

IN_RANGE = [[True, True], [True, False]]
NETWORK = Instance(
    plain_tier("macro", np.full((1, 2, 2), 30)),
    plain_tier("pico", np.full((2, 2, 2), 30), in_range=IN_RANGE),
    plain_tier("vlc", np.full((2, 2, 2), 300)),
    min_rate_bps=1e6,
)


def broken(links, **request):
    scored = evaluate(Problem(NETWORK, **request), Allocation(links))
    return {fault.constraint for fault in scored.violations}


def test_interfering_links_have_their_closed_form():
    tier = plain_tier("pico", [[[28], [2]], [[3], [6]], [[99], [99]]], circuit_power_w=2)
    links = Allocation([Link("pico", 0, 0, 0, 1.0), Link("pico", 1, 1, 0, 1.0)])
    scored = evaluate(Instance(tier, min_rate_bps=[3e6, 2e6]), links)
    assert scored.user_rate_bps == approx([3e6, 1e6 * math.log2(3)])
    assert scored.total_power_w == 8  # the idle AP's circuits count
    assert scored.energy_efficiency_bpj == approx(1e6 * math.log2(24) / 8)
    assert scored.outage_users == [1]


@given(st.integers(0, 10**6))
def test_rates_follow_the_equations_link_by_link(seed):
    instance, rng = wild_problem(seed).instance, np.random.default_rng(seed)
    links = [
        Link(name, ap, rng.integers(tier.users), subchannel, rng.random())
        for name, tier in instance.tiers.items()
        for ap, subchannel in np.ndindex(tier.aps, tier.subchannels)
        if rng.random() < 0.7
    ]
    expected = np.zeros(instance.users)
    for link in links:
        tier = instance.tiers[link.tier]
        gain = tier.gain[:, link.user, link.subchannel]
        gain = (tier.responsivity * gain) ** 2 if tier.is_vlc else gain
        noise = tier.noise_psd * tier.bandwidth_hz
        for other in links:
            if (other.tier, other.subchannel) == (link.tier, link.subchannel) and other != link:
                noise += other.power_w * gain[other.ap]
        sinr, band = link.power_w * gain[link.ap] / noise, tier.bandwidth_hz
        if tier.is_vlc:
            sinr, band = sinr * math.e / math.tau, band * tier.los_probability[link[1:4]]
        expected[link.user] += band * math.log1p(sinr) / math.log(2)
    scored = evaluate(instance, Allocation(links))
    assert scored.user_rate_bps == approx(expected, rel=1e-9)
    power = instance.circuit_power_w + sum(link.power_w for link in links)
    assert scored.energy_efficiency_bpj == approx(expected.sum() / power, rel=1e-9)


@pytest.mark.parametrize(
    ("links", "constraints"),
    [
        ([("macro", 0, 0, 0, 0.5), ("vlc", 0, 0, 0, 1)], set()),
        ([("macro", 0, 0, 0, 1 + 5e-7)], set()),
        ([("pico", 1, 1, 0, 0.5)], {"C1"}),
        ([("macro", 0, 0, 0, 1 + 2e-6)], {"C2", "C3"}),
        ([("macro", 0, 0, 0, 0.6), ("macro", 0, 1, 1, 0.6)], {"C3"}),
        ([("macro", 0, 0, 0, 0.5), ("macro", 0, 1, 0, 0.5)], {"C4"}),
        ([("macro", 0, 0, 0, 0.5), ("pico", 0, 0, 0, 0.5)], {"C6"}),
        ([("macro", 0, 0, 0, 0.5), ("pico", 0, 0, 0, 0)], set()),
        ([("vlc", 0, 0, 0, 0.5), ("vlc", 1, 0, 1, 0.5)], {"C7"}),
        ([("macro", 0, 0, 0, 1 / 30)], set()),
        ([("macro", 0, 0, 0, 0.9999 / 30)], {"C8"}),
        ([("macro", 0, 0, 0, 0.5), ("macro", 0, 0, 1, -0.1)], {"C9"}),
    ],
)
def test_each_constraint_is_named(links, constraints):
    assert broken(links) == constraints


def test_the_requests_own_constraints():
    links = [Link("macro", 0, 0, 0, 0.5), Link("vlc", 0, 0, 0, 1)]
    assert broken(links, hybrid=True) == {"hybrid"}
    assert broken(links, min_served=2) == {"min_served"}
    assert broken(links, fix=Allocation(links[:1])) == {"fix"}
    assert broken(links, min_served=1, fix=Allocation(links)) == set()


def test_no_rate_is_outage_even_without_a_minimum():
    scored = evaluate(NETWORK.with_min_rate(0), Allocation())
    assert (scored.feasible, scored.outage_users, scored.energy_efficiency_bpj) == (True, [0, 1], 0)


@pytest.mark.parametrize(
    "link", [("macro", 0, -1, 0, 1), ("vlc", 2, 0, 0, 1), ("vlc", 0, 0, 0, math.nan)]
)
def test_links_that_cannot_exist_are_refused(link):
    with pytest.raises(InputError, match="links:"):
        broken([link])
