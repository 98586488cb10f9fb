"""A plugin written against release 0.2.0. Never edit it."""

from typing import Literal

import numpy as np

from rfvlc_opt import Instance, Outcome, Pipeline, Tier, aims_at, hookimpl, solve


def hall(
    rng,
    *,
    users: int = 3,
    power_w=1,
    corner_m=(0.0, 0.0),
    law: Literal["rayleigh", "none"] = "rayleigh",
    extra_hz=None,
):
    """One picocell."""
    fading = rng.exponential(size=(1, users, 2)) if law == "rayleigh" else np.ones((1, users, 2))
    pico = Tier(
        "pico",
        bandwidth_hz=1e6 + (extra_hz or 0),
        noise_psd=4e-21,
        max_power_w=power_w,
        circuit_power_w=5,
        gain=1e-10 * fading / (1 + sum(corner_m)),
    )
    return Instance(pico, min_rate_bps=0)


def in_turn(problem, state):
    """Each AP deals its subchannels out to its users."""
    return {
        name: np.array(
            [
                np.resize(np.flatnonzero(own) if own.any() else [-1], tier.subchannels)
                for own in state.assignment[name]
            ]
        )
        for name, tier in problem.instance.tiers.items()
    }


@aims_at("sum-rate", "max-min")
def echo(problem, *, tag=None, verbose=0, top_m=2, cap_w: float | None = 1.0, count: int = 1):
    """Reports the options that it got."""
    options = [tag, verbose, len(range(top_m)), cap_w, str(count)]
    return Outcome(solve(problem.instance, "scg-epa").links, details={"options": options})


@hookimpl
def register_networks(register):
    register("hall", hall)


@hookimpl
def register_subchannel_stages(register):
    register("proportional-fair", in_turn)


@hookimpl
def register_strategies(register):
    register("fair", Pipeline("scg", "proportional-fair", "epa"))
    register("echo", echo)
