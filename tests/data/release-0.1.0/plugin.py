"""A plugin written against release 0.1.0, with each hook for strategies. Never edit it."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rfvlc_opt import (
    Allocation,
    Link,
    Outcome,
    Pipeline,
    Problem,
    Register,
    State,
    honours,
    hookimpl,
)


@honours("hybrid")
def strongest(problem: Problem, state: State):
    """Each user takes the one AP that it hears best."""
    heard = {
        name: problem.can_serve(name)
        * tier.snr_per_watt().mean(axis=2)
        * state.mean_power_w[name][:, None]
        for name, tier in problem.instance.tiers.items()
    }
    best = np.vstack(list(heard.values())).max(axis=0)
    return {name: (snr == best) & (snr > 0) for name, snr in heard.items()}


def in_turn(problem: Problem, state: State):
    """Each AP deals its subchannels to its users in turn."""
    return {
        name: np.array(
            [
                np.resize(np.flatnonzero(mine) if mine.any() else -1, tier.subchannels)
                for mine in state.assignment[name]
            ]
        )
        for name, tier in problem.instance.tiers.items()
    }


def thrifty(problem: Problem, state: State, *, share: Annotated[float, Field(gt=0, le=1)] = 0.5):
    """Equal power from a share of the budget."""
    assert state.previous is None or isinstance(state.previous, Allocation)
    return {
        name: (state.subchannels[name] >= 0) * share * tier.max_power_w[:, None] / tier.subchannels
        for name, tier in problem.instance.tiers.items()
    }


@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def one_link(problem: Problem):
    """The whole budget of the macrocell on its best usable link."""
    assert problem.seconds_left() > 0
    if problem.min_served > problem.instance.users:
        return Outcome(None, proved_infeasible=True, message="too few users")
    tier = problem.instance.tiers["macro"]
    snr = problem.usable("macro", 0) * tier.snr_per_watt(0)
    user, subchannel = np.unravel_index(snr.argmax(), snr.shape)
    asked = [
        problem.hybrid,
        problem.min_served,
        problem.fix is None,
        problem.gap,
        problem.time_limit_s,
        problem.seed,
    ]
    links = Allocation([Link("macro", 0, user, subchannel, tier.max_power_w[0])])
    return Outcome(links, upper_bound_bpj=1e12, message="one link", details={"asked": asked})


@hookimpl
def register_assignment_stages(register: Register):
    register("strongest", strongest)


@hookimpl
def register_subchannel_stages(register: Register):
    register("in-turn", in_turn)


@hookimpl
def register_power_stages(register: Register):
    register("thrifty", thrifty, prepare=lambda: None)


@hookimpl
def register_strategies(register: Register):
    register("one-link", one_link)
    register("plain", Pipeline("strongest", "in-turn", "thrifty", max_rounds=2))
