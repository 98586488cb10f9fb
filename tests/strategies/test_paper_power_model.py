"""The paper's stages under amplifier slopes and sleep."""

import numpy as np
from pytest import approx
from scipy.optimize import minimize

from plain_networks import BANDWIDTH, plain_tier
from rfvlc_opt import Instance, solve

EXACT = {"tolerance": 1e-10, "refine": True, "points": 20}


def test_each_aps_power_follows_its_own_slope():
    snr, slope = np.array([300.0, 200.0]), np.array([8.0, 2.0])
    tier = plain_tier("pico", np.diag(snr)[:, :, None], amplifier_slope=slope)
    result = solve(Instance(tier, min_rate_bps=0), "proposed-once", options=EXACT)
    best = minimize(
        lambda p: -np.log2(1 + snr * p).sum() / (2 + slope @ p),
        [0.1, 0.1],
        bounds=[(0, 1)] * 2,
        tol=1e-14,
    )
    assert result.energy_efficiency_bpj == approx(-BANDWIDTH * best.fun, rel=1e-6)
    assert [link.power_w for link in result.links] == approx(best.x, rel=5e-3)


def test_the_matching_avoids_a_wasteful_amplifier():
    def chosen(slope):
        tier = plain_tier("pico", [[[110]], [[100]]], amplifier_slope=slope)
        return [link.ap for link in solve(Instance(tier, min_rate_bps=0), "matching+scg+epa").links]

    assert (chosen([1, 1]), chosen([8, 1])) == ([0], [1])


def test_the_front_counts_idle_and_faded_aps_as_asleep():
    # AP 1 adds little rate, so it fades along the front. AP 2 has no user.
    snr = np.array([[1e4, 0], [0, 0.2], [0, 0]])[:, :, None]
    tier = plain_tier("pico", snr, circuit_power_w=5, sleep_power_w=[1, 0.5, 0.25])
    result = solve(Instance(tier, min_rate_bps=0), "proposed-once", options={"tolerance": 1e-10})
    front = result.details["pareto_front"]
    assert front[-1]["total_power_w"] == approx(5 + 1 + 5 + 1 + 0.25)
    [link] = result.links
    assert result.total_power_w == approx(5 + link.power_w + 0.5 + 0.25)
    assert max(point["energy_efficiency_bpj"] for point in front) == approx(
        result.energy_efficiency_bpj
    )
