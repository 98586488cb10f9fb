"""The bound by tangents never passes below a value that is reached, whatever its hints."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from cases.one_subchannel import one_subchannel_problem
from rfvlc_models.branch_and_price.few_choices import _best_weights
from rfvlc_models.flat import flatten
from rfvlc_models.proof.propagation import narrowed
from rfvlc_models.proof.region import Decision, region_of
from rfvlc_models.proof.single_links import bound_by_tangents, single_links, tangents_at
from rfvlc_opt import Problem

seeds = st.integers(0, 10**6)


def settled(seed, aps=4):
    """A problem in which user k has only AP k, and its region."""
    flat = flatten(one_subchannel_problem(seed, aps, aps, "proportional-fair"))
    return flat, narrowed(flat, region_of(flat), flat.min_rate)


def log_rates(flat, log_power):
    """From the instance itself, in flat units."""
    tier = flat.problem.instance.tiers["pico"]
    received = (
        np.exp(log_power)[:, None] * tier.gain[:, :, 0] / (tier.noise_psd * tier.bandwidth_hz)
    )
    sinr = received.diagonal() / (1 + received.sum(axis=0) - received.diagonal())
    return np.log(tier.bandwidth_hz * np.log2(1 + sinr) / flat.rate_unit_bps)


def best_point(flat):
    """Powers from SciPy's SLSQP, and their value."""
    least, budget = np.log(np.maximum(flat.min_rate, 1e-30)), np.log(flat.network.budget)
    found = minimize(
        lambda x: -log_rates(flat, x).mean(),
        budget - 1,
        bounds=[(most - 20, most) for most in budget],
        constraints={"type": "ineq", "fun": lambda x: log_rates(flat, x) - least},
        options={"ftol": 1e-12},
    )
    assert (log_rates(flat, found.x) > least - 1e-7).all()
    return np.exp(found.x), math.exp(-found.fun)


@given(seeds)
def test_every_log_rate_lies_below_its_tangent_and_touches_it(seed):
    (flat, region), rng = settled(seed), np.random.default_rng(seed)
    at = rng.uniform(-8, 2, 4)
    tangents = tangents_at(flat, region, np.exp(at))
    for size in (1e-4, 0.1, 3):
        step = rng.normal(0, size, 4)
        above = tangents.log_rate + tangents.slope @ step - log_rates(flat, at + step)
        assert (above >= -1e-8).all()
        assert (above <= 1e-8 + 2 * step @ step).all()


@settings(max_examples=60)
@given(seeds)
def test_the_best_hints_prove_the_optimum_and_no_hints_near_them_prove_less(seed):
    (flat, region), rng = settled(seed), np.random.default_rng(seed)
    power, value = best_point(flat)
    weight = _best_weights(tangents_at(flat, region, power), math.inf)
    assert value <= bound_by_tangents(flat, region, power, weight) <= value * 1.001
    for size in (1e-3, 0.1, 2):
        by_power, by_weight = np.exp(rng.normal(0, size, (2, 4)))
        assert bound_by_tangents(flat, region, power * by_power, weight * by_weight) >= value


@pytest.mark.parametrize("hint", [math.nan, math.inf, -1.0, 1e308])
def test_hints_that_make_no_sense_prove_nothing(hint):
    flat, region = settled(0)
    (power, value), odd = best_point(flat), np.array([hint, 1, 1, 1])
    with np.errstate(all="ignore"):
        assert bound_by_tangents(flat, region, power * odd, np.ones(4)) >= value
        assert bound_by_tangents(flat, region, power, odd) >= value


def test_it_is_refused_where_a_user_has_no_single_link_or_the_objective_is_another():
    choosing = flatten(one_subchannel_problem(0, 4, 4, "proportional-fair", second_ap=1))
    flat, region = settled(0)
    assert single_links(choosing, region_of(choosing)) is None
    assert single_links(flat, region_of(flat, [Decision("link", 0, False)])) is None
    with pytest.raises(ValueError, match="single link"):
        bound_by_tangents(choosing, region_of(choosing), np.ones(4), np.ones(4))
    other = flatten(Problem(flat.problem.instance, objective="sum-rate"))
    with pytest.raises(ValueError, match="only proportional"):
        bound_by_tangents(other, region, np.ones(4), np.ones(4))
