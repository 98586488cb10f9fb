"""A plugin with one network, for the tests of the hook."""

from rfvlc_opt import Instance, Tier, hookimpl


def fading(rng, *, users: int = 2, power_w: float = 1.0, loss_db=100):
    """One AP, and Rayleigh fading."""
    gain = rng.exponential(size=(1, users, 2)) * 10 ** (-loss_db / 10)
    pico = Tier(
        "pico", bandwidth_hz=1e6, noise_psd=1e-20, max_power_w=power_w, circuit_power_w=1, gain=gain
    )
    return Instance(pico, min_rate_bps=0)


@hookimpl
def register_networks(register):
    register("fading", fading)
