"""The proportional-fair scheduler against enumeration, and `fair` against `joint`."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfvlc_opt import Allocation, Instance, Link, Scenario, Tier, evaluate, load_plugin, solve
from rfvlc_opt.running.registry import registry

FAIR = {"objective": "proportional-fair"}


def one_ap(gain):
    keys = {"bandwidth_hz": 1, "noise_psd": 1, "max_power_w": gain.shape[1], "circuit_power_w": 1}
    return Instance(Tier("pico", gain=gain[None], **keys), min_rate_bps=0)


def geometric_mean(gain, holders):
    rates = np.zeros(len(gain))
    np.add.at(rates, list(holders), np.log2(1 + gain[holders, range(len(holders))]))
    return rates.prod() ** (1 / len(rates))


@given(st.integers(1, 4), st.integers(0, 3), st.integers(0, 999))
def test_no_subchannel_would_serve_another_user_better(users, spare, seed):
    rng = np.random.default_rng(seed)
    gain = rng.lognormal(2, 2, (users, users + spare))
    result = solve(one_ap(gain), "fair", **FAIR)
    holders = result.links.to_grids(one_ap(gain))[0]["pico"][0]
    assert result.objective_value == pytest.approx(geometric_mean(gain, holders))
    for subchannel, user in np.ndindex(users + spare, users):
        other = holders.copy()
        other[subchannel] = user
        assert geometric_mean(gain, other) <= result.objective_value * (1 + 1e-9)
    if not spare:  # then it is an assignment problem, solved to the rounding of its costs
        best = max(geometric_mean(gain, order) for order in itertools.permutations(range(users)))
        assert result.objective_value == pytest.approx(best, rel=1e-3)


def test_a_user_with_one_choice_is_not_crowded_out():
    result = solve(one_ap(np.array([[1e6, 1, 0], [1, 0, 0], [0, 1e6, 1]])), "fair", **FAIR)
    assert sorted(link[2:4] for link in result.links) == [(0, 1), (1, 0), (2, 2)]


def test_it_keeps_to_fixed_links_and_survives_having_none():
    instance, only = one_ap(np.ones((2, 2))), Allocation([Link("pico", 0, 1, 0)])
    assert [link[:4] for link in solve(instance, "fair", fix=only).links] == [("pico", 0, 1, 0)]
    assert not evaluate(instance, solve(instance, "fair", fix=Allocation()).links).served.any()


@pytest.mark.slow
def test_it_is_a_real_rival_in_the_room():
    room = Scenario(network="room", min_rate_bps=0)
    fair, joint = (solve(room, name, seed=77, **FAIR) for name in ("fair", "joint"))
    assert fair.aimed_at == "proportional-fair"
    assert 0.6 * joint.objective_value < fair.objective_value < joint.objective_value


def test_a_plugin_keeps_a_name_that_was_free_before(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(registry(), "components", registry().components)
    monkeypatch.setattr(registry(), "files", [])
    (tmp_path / "mine.py").write_text(
        "import rfvlc_opt as r\n@r.hookimpl\ndef register_strategies(register):\n"
        "    register('fair', lambda problem: r.Outcome(None, message='mine'))"
    )
    load_plugin(tmp_path / "mine.py")
    assert solve(one_ap(np.ones((1, 1))), "fair").message == "mine"
    assert "takes the place of the built-in one" in caplog.text
