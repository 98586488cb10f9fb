"""The geometric mean rate of `fair` and of the paper's schemes, as a share of that of `joint`.

python benchmarks/fair_baseline.py [DROPS] [FIRST_SEED]
"""

import sys

import numpy as np

from rfvlc_opt import Scenario, evaluate, generate, solve

ROOM = Scenario(network="room", min_rate_bps=0)
SCENARIOS = {
    "room": ROOM,
    "room, wifi_extra_loss_db=20": ROOM.replace(wifi_extra_loss_db=20),
    "room, 16 users": ROOM.replace(users=16),
}
STRATEGIES = ("fair", "proposed", "baseline", "scg-epa")


def main(drops: int = 30, first_seed: int = 1000) -> None:
    for name, scenario in SCENARIOS.items():
        values = {strategy: [] for strategy in ("joint", *STRATEGIES)}
        wifi_snr_db, wifi_share = [], []
        for seed in range(first_seed, first_seed + drops):
            instance = generate(scenario, seed)
            for strategy, found in values.items():
                result = solve(instance, strategy, objective="proportional-fair")
                found.append(result.objective_value)
                if strategy == "fair":
                    rates = evaluate(instance, result.links).link_rate_bps
                    wifi_share.append(rates["wifi"].sum() / result.sum_rate_bps)
            wifi = instance.tiers["wifi"]
            snr = wifi.snr_per_watt() * wifi.max_power_w[0] / wifi.subchannels
            wifi_snr_db.append(10 * np.log10(snr))
        print(
            f"{name}: median WiFi SNR {np.median(wifi_snr_db):.0f} dB; under fair, WiFi carries "
            f"{np.mean(wifi_share):.0%} of the traffic"
        )
        for strategy in STRATEGIES:
            share = np.divide(values[strategy], values["joint"])
            print(
                f"  {strategy:<9} mean {share.mean():.1%}, least {share.min():.1%}, "
                f"at 0 on {(share == 0).sum()} of {drops} drops"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
