"""The objectives and the power model, on a network whose figures can be worked out on paper."""

import pytest

from rfvlc_opt import Allocation, InputError, Link, Problem, evaluate
from rfvlc_opt.problem.changes import changed_instance, changed_tier
from rfvlc_opt.problem.objectives import relative_gap
from round_network import ROUND_LINKS, round_network

NETWORK = round_network()


@pytest.mark.parametrize(
    ("objective", "both", "first_alone"),
    [
        ("efficiency", 5e6 / 20, 4e6 / 16),
        ("sum-rate", 4e6 + 3 * 1e6, 4e6),
        ("proportional-fair", 2e6, 0),
        ("max-min", 1e6, 0),
        ("power", 20, 16),
    ],
)
def test_values(objective, both, first_alone):
    problem = Problem(NETWORK, objective=objective)
    assert evaluate(problem, Allocation(ROUND_LINKS)).objective_value == pytest.approx(both)
    alone = evaluate(problem, Allocation(ROUND_LINKS[:1]))
    assert alone.objective_value == pytest.approx(first_alone)
    assert alone.sum_rate_bps == pytest.approx(4e6)  # weights do not enter it
    assert alone.feasible == (objective != "power")


def test_min_served_replaces_everyone_for_the_least_power():
    problem = Problem(NETWORK, objective="power", min_served=1)
    assert evaluate(problem, Allocation(ROUND_LINKS[:1])).feasible


@pytest.mark.parametrize(("power_w", "drawn_w"), [(0, 2 + 1), (1e-9, 10 + 1), (0.5, 10 + 2 + 1)])
def test_an_ap_sleeps_only_if_it_sends_nothing(power_w, drawn_w):
    scored = evaluate(NETWORK, Allocation([Link("wifi", 0, 0, 0, power_w)]))
    assert scored.total_power_w == pytest.approx(drawn_w + 1)  # pico AP 1 never sends


def test_wifi_is_radio():
    links = [ROUND_LINKS[0], Link("pico", 0, 0, 0, 1.0)]
    assert [v.constraint for v in evaluate(NETWORK, Allocation(links)).violations] == ["C6"]


@pytest.mark.parametrize(
    ("value", "bound", "gap"), [(8, 10, 0.2), (10, 8, 0.2), (0, 0, 0), (0, 1, 1)]
)
def test_the_gap(value, bound, gap):
    assert relative_gap(value, bound) == pytest.approx(gap)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"sleep_power_w": 11}, "above the circuit power"), ({"amplifier_slope": 0}, "positive")],
)
def test_impossible_power_models(change, cause):
    with pytest.raises(InputError, match=cause):
        changed_tier(NETWORK.tiers["wifi"], **change)


def test_changed_copies_keep_all_else():
    changed = changed_instance(NETWORK, changed_tier(NETWORK.tiers["wifi"], circuit_power_w=12))
    scored = evaluate(Problem(changed, objective="sum-rate"), Allocation(ROUND_LINKS))
    assert (scored.total_power_w, scored.objective_value) == pytest.approx((22, 7e6))
