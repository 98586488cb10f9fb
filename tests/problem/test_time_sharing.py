"""Shares of time in the evaluator, capacities, and what applies under each access."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.share_draws import tiny_problem
from rfvlc_opt import Allocation, InputError, Instance, Link, Problem, ShareLink, Tier, evaluate
from shared_time import LAMPS, LINKS, NETWORK, WIFI

POWERS = {"bandwidth_hz": 1, "noise_psd": 1, "max_power_w": 2, "circuit_power_w": 3}


def broken(links, instance=NETWORK, **request):
    problem = Problem(instance, objective="sum-rate", **request)
    return {fault.constraint for fault in evaluate(problem, Allocation(links)).violations}


def test_rates_count_up_to_the_demands():
    scored = evaluate(NETWORK, Allocation(LINKS))
    satisfaction = np.array([1, 68 / 80, 30 / 60, 0])
    assert scored.feasible and scored.outage_users == [3]
    assert scored.user_rate_bps == pytest.approx([20e6, 68e6, 30e6, 0])
    assert scored.link_rate_bps["vlc"] == pytest.approx([25e6, 60e6, 30e6])
    assert scored.satisfaction == pytest.approx(satisfaction.mean())
    assert scored.jain_index == pytest.approx(satisfaction.sum() ** 2 / (satisfaction**2).sum() / 4)
    assert math.isnan(scored.total_power_w) and math.isnan(scored.energy_efficiency_bpj)


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("sum-rate", 120e6),
        ("max-min", 2e6),
        ("proportional-fair", (20 * 68 * 30 * 2) ** 0.25 * 1e6),
        ("satisfaction", (1 + 0.85 + 0.5 + 0.2) / 4),
    ],
)
def test_each_objective_uses_the_carried_rates(objective, value):
    links = Allocation(link._replace(share=link.share or 0.1) for link in LINKS)
    scored = evaluate(Problem(NETWORK, objective=objective), links)
    assert scored.objective_value == pytest.approx(value)


@pytest.mark.parametrize(
    ("links", "request_", "constraints"),
    [
        ([("wifi", 0, 0, 0.8 * (1 + 5e-7))], {}, set()),
        ([("wifi", 0, 0, 0.5), ("wifi", 0, 1, 0.31)], {}, {"airtime"}),
        ([("vlc", 0, 0, -0.1)], {}, {"C9"}),
        ([("vlc", 0, 1, 0.1), ("vlc", 1, 1, 0)], {}, {"C7"}),
        ([("wifi", 0, 1, 0.1), ("wifi", 0, 1, 0.1)], {}, {"C6"}),
        (LINKS, {"hybrid": True}, {"hybrid"}),
        (LINKS, {"min_served": 4}, set()),  # user 3 has a link, though with no time
        (LINKS[2:], {"min_served": 4}, {"min_served"}),
        (LINKS, {"fix": Allocation(LINKS[1:])}, {"fix"}),
        ([("wifi", 0, 0, 0.4), ("wifi", 0, 1, 0.4)], {"access": "tdma-equal"}, set()),
        ([("wifi", 0, 0, 0.3), ("wifi", 0, 1, 0.3)], {"access": "tdma-equal"}, {"equal"}),
    ],
)
def test_broken_constraints_are_named(links, request_, constraints):
    assert broken([ShareLink(*link) for link in links], **request_) == constraints


def test_a_minimum_rate_is_held_against_the_rate_before_its_cap():
    assert broken(LINKS, NETWORK.with_min_rate([25e6, 0, 0, 0])) == set()
    assert broken(LINKS, NETWORK.with_min_rate([26e6, 0, 0, 0])) == {"C8"}


def test_an_ap_spreads_its_budget_over_the_subchannels_on_which_it_has_gain():
    gain = [[[3, 7], [1, 0]], [[0, 0.5], [0, 15]]]  # AP 1 sends only on subchannel 1, with 2 W
    instance = Instance(Tier("pico", gain=gain, **POWERS), min_rate_bps=0)
    expected = np.log2([[(1 + 3) * (1 + 7 / 2), 1 + 1], [1 + 1 / 8, 1 + 30]])
    assert instance.capacity_bps == pytest.approx(expected)
    scored = evaluate(instance, Allocation([ShareLink("pico", 0, 1, 0.5)]))
    assert (scored.total_power_w, scored.energy_efficiency_bpj) == pytest.approx((10, 0.05))


def test_an_sinr_of_light_counts_with_its_factor():
    sinr = {"sinr_db": [[0, 10, -math.inf]], "bandwidth_hz": 2}
    assert Tier.from_sinr("wifi", **sinr).capacity_bps[0] == pytest.approx(2 * np.log2([2, 11, 1]))
    light = 2 * np.log2(1 + math.e / (2 * math.pi) * np.array([1, 10, 0]))
    assert Tier.from_sinr("vlc", **sinr).capacity_bps[0] == pytest.approx(light)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Tier("vlc", capacity_bps=[[1, -1]]), r"vlc\.capacity_bps\[0\]\[1\]"),
        (lambda: Tier("vlc", capacity_bps=[[1, math.nan]]), r"vlc\.capacity_bps\[0\]\[1\]"),
        (lambda: Tier("vlc", capacity_bps=[[1]], airtime=80), r"vlc\.airtime"),
        (lambda: Tier.from_sinr("vlc", sinr_db=[[1e4]], bandwidth_hz=1), "linear values"),
        (lambda: Instance(Tier("vlc", **LAMPS), min_rate_bps=0, demand_bps=0), "demand_bps"),
        (lambda: Instance(Tier("vlc", **LAMPS), min_rate_bps=0, demand_bps=[1, 2]), "demand_bps"),
    ],
)
def test_bad_numbers_are_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()


GAINS = Tier("pico", gain=[[[1.0]]], **POWERS)
NO_DEMANDS = Instance(Tier("wifi", **WIFI), min_rate_bps=0)


def test_capacities_or_demands_make_time_sharing_the_default():
    assert Problem(Instance(GAINS, min_rate_bps=0)).access == "ofdma"
    assert Problem(Instance(GAINS, min_rate_bps=0, demand_bps=1)).access == "tdma"
    assert Problem(NO_DEMANDS, objective="sum-rate").access == "tdma"


@pytest.mark.parametrize(
    ("instance", "request_", "message"),
    [
        (NETWORK, {"access": "ofdma"}, "wifi.capacity_bps: .*use --access tdma or tdma-equal"),
        (Instance(GAINS, min_rate_bps=0, demand_bps=1), {"access": "ofdma"}, "demand_bps: "),
        (Instance(GAINS, min_rate_bps=0), {"objective": "satisfaction"}, "needs time sharing"),
        (NETWORK, {"objective": "power"}, "constant. Here .* sum-rate, .*, satisfaction$"),
        (NETWORK, {}, "efficiency needs powers"),
        (NO_DEMANDS, {"objective": "satisfaction"}, "needs demands.*max-min$"),
        (
            NETWORK,
            {"objective": "sum-rate", "fix": Allocation([Link("vlc", 0, 0, 0)])},
            "a link has a share of time",
        ),
    ],
)
def test_what_does_not_apply_is_refused_with_what_does(instance, request_, message):
    with pytest.raises(InputError, match=message):
        Problem(instance, **request_)


@given(st.integers(0, 10_000))
def test_shares_survive_the_way_through_links(seed):
    instance, rng = tiny_problem(seed).instance, np.random.default_rng(seed)
    linked = rng.random(instance.capacity_bps.shape) < 0.5
    shares = linked * rng.choice([0, 0.2, 0.3], linked.shape)
    allocation = Allocation(list(Allocation.from_shares(instance, shares, linked)))
    assert np.array_equal(allocation.to_shares(instance), (shares, linked))
