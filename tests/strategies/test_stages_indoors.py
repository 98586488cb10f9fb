"""Every built-in stage with the WiFi tier, and the quick schemes in the office."""

import numpy as np
import pytest
from pytest import approx

from plain_networks import plain_tier
from rfvlc_opt import Instance, Scenario, evaluate, generate, solve
from rfvlc_opt.running.pipeline import STAGE_KINDS
from rfvlc_opt.running.registry import DISTRIBUTION, registry

PLAIN = ["matching", "scg", "epsilon"]
PIPELINES = {
    "+".join([*PLAIN[:place], name, *PLAIN[place + 1 :]])
    for place, kind in enumerate(STAGE_KINDS)
    for name, stage in registry().components[kind].items()
    if stage.origin == DISTRIBUTION
}


@pytest.mark.slow
@pytest.mark.parametrize("others", [["vlc"], ["macro", "vlc"]], ids="+".join)
@pytest.mark.parametrize("strategy", [*sorted(PIPELINES), "proposed", "baseline", "scg-epa"])
def test_wifi_aps_are_treated_as_picocells_with_the_same_gains(strategy, others):
    def result(radio):
        rng = np.random.default_rng(1)
        tiers = [plain_tier(name, 10 ** rng.uniform(0, 3, (2, 4, 2))) for name in (radio, *others)]
        return solve(Instance(*tiers, min_rate_bps=1e5), strategy, options={"admission": True})

    wifi, pico = result("wifi"), result("pico")
    assert wifi.status == "feasible" and len(wifi.links.in_tier("wifi").ap)
    assert wifi.energy_efficiency_bpj == approx(pico.energy_efficiency_bpj)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["proposed", "baseline", "scg-epa", "scg+colouring+wmmse"])
def test_office_drops_break_no_constraint(strategy):
    for seed in range(2):
        instance = generate(Scenario(network="office"), seed)
        scored = evaluate(instance, solve(instance, strategy, options={"admission": True}).links)
        assert scored.feasible and scored.served.any()
