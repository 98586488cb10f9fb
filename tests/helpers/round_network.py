"""A network with slopes, sleep and weights, whose figures are round numbers."""

from rfvlc_opt import Instance, Link, Tier

# User 0 gets 1 MHz · log2(1 + 15) = 4 Mbit/s, and user 1 gets 1 MHz · log2(1 + 1) = 1 Mbit/s.
# The WiFi AP draws 10 + 4 · 1 W, the first picocell 3 + 2 · 1 W, and the second 1 W asleep.
ROUND_LINKS = [Link("wifi", 0, 0, 0, 1.0), Link("pico", 0, 1, 0, 1.0)]


def round_network():
    alike = {"bandwidth_hz": 1e6, "noise_psd": 1e-20, "max_power_w": 1}
    wifi = {"circuit_power_w": 10, "amplifier_slope": 4, "sleep_power_w": 2}
    pico = {"circuit_power_w": 3, "amplifier_slope": 2, "sleep_power_w": 1}
    return Instance(
        Tier("wifi", gain=[[[15e-14], [1e-14]]], **alike, **wifi),
        Tier("pico", gain=[[[1e-14], [1e-14]]] * 2, **alike, **pico),
        min_rate_bps=1e5,
        user_weight=[1, 3],
    )
