"""Problems built around an allocation that is known to be feasible, on every scale.

The minimum rates and the count of users to serve are set from that allocation. So no strategy may
call the problem impossible, or prove a bound that the allocation's value passes.
"""

from typing import NamedTuple

import numpy as np

from rfvlc_opt import Allocation, Instance, Link, Problem, Tier, evaluate

SIZES = ("tiny", "dense")
SNR_DB = (-90, 150)
LEAST_MIN_RATE_BPS = 1e-3


class Planted(NamedTuple):
    """`value` is that of `allocation`, in the problem's objective."""

    problem: Problem
    allocation: Allocation
    value: float


def planted_problem(
    seed,
    *,
    size="tiny",
    objective="efficiency",
    slopes=False,
    sleep=False,
    weights=False,
    snr_db=SNR_DB,
):
    """One draw. The same seed gives the same gains whatever the objective and the power model.

    "tiny" has 2 to 4 users and up to 6 APs. "dense" has 5 to 10 APs that all interfere, on one or
    two subchannels. Every link's SNR at full power lies within `snr_db`.
    """
    if size not in SIZES:
        raise ValueError(f"size: {size!r} is not one of {SIZES}")
    network, power_model, request = np.random.default_rng(seed).spawn(3)
    users, shapes = _tiny_shapes(network) if size == "tiny" else _dense_shapes(network)
    window_db = _window(network, snr_db)
    tiers = []
    for name, shape in shapes.items():
        keys = _tier_keys(network, name, shape, window_db)
        keys |= _power_model_keys(power_model, keys["circuit_power_w"], slopes, sleep)
        tiers.append(Tier(name, **keys))
    user_weight = 10 ** power_model.uniform(-1.5, 1.5, users) if weights else 1.0
    unconstrained = Instance(*tiers, min_rate_bps=0, user_weight=user_weight)

    hybrid = bool(request.random() < 0.3)
    allocation = _plant(request, Problem(unconstrained), hybrid)
    rates = evaluate(unconstrained, allocation).user_rate_bps
    served = int((rates > 0).sum())
    min_served = int(request.choice([0, request.integers(1, served + 1), served, served]))
    if objective == "power" and served < users:
        min_served = min_served or served  # 0 would ask for all users
    problem = Problem(
        unconstrained.with_min_rate(_min_rates(request, rates)),
        hybrid=hybrid,
        min_served=min_served,
        fix=_more_links(request, tiers, allocation) if request.random() < 0.25 else None,
        objective=objective,
    )
    scored = evaluate(problem, allocation)
    assert scored.feasible, scored.violations
    return Planted(problem, allocation, scored.objective_value)


def _tiny_shapes(rng):
    """The count of users, and [ap, user, subchannel] by tier."""
    users = int(rng.integers(2, 5))
    radio = str(rng.choice(["pico", "pico", "wifi"]))
    aps = {"macro": rng.integers(2), radio: rng.integers(1, 4), "vlc": rng.integers(3)}
    return users, {
        name: (int(count), users, int(rng.integers(1, 3)) if users < 4 and count < 3 else 1)
        for name, count in aps.items()
        if count
    }


def _dense_shapes(rng):
    aps = int(rng.integers(5, 11))
    users = int(rng.integers(aps - 2, aps + 3))
    shapes = {str(rng.choice(["pico", "vlc"])): (aps, users, int(rng.integers(1, 3)))}
    if rng.random() < 0.3:
        shapes["macro"] = (1, users, 1)
    return users, shapes


def _window(rng, snr_db):
    """A part of the range, so that some networks are faint throughout and others loud."""
    low, high = snr_db
    width = min(rng.choice([10, 30, 60, 120, 240]), high - low)
    start = rng.uniform(low, high - width)
    return start, start + width


def _tier_keys(rng, name, shape, window_db):
    aps = shape[0]
    scale_w = 10 ** rng.uniform(-4, 3)
    budget_w = scale_w * 10 ** rng.uniform(-1, 1, aps)
    bandwidth_hz, noise_psd = 10 ** rng.uniform(4, 9), 10 ** rng.uniform(-22, -18)
    reaches, in_range = rng.random(shape) < 0.9, rng.random(shape[:2]) < 0.9
    reaches[0, 0, 0] = in_range[0, 0] = True  # so that there is something to plant
    snr = reaches * 10 ** (rng.uniform(*window_db, shape) / 10)
    received = snr * noise_psd * bandwidth_hz / budget_w[:, None, None]
    keys = {
        "bandwidth_hz": bandwidth_hz,
        "noise_psd": noise_psd,
        "max_power_w": budget_w,
        "circuit_power_w": scale_w * 10 ** (rng.uniform(-4, 4) + rng.uniform(-0.5, 0.5, aps)),
        "gain": received,
        "in_range": in_range,
    }
    if name == "vlc":
        line_of_sight = rng.uniform(0.1, 1, shape)
        keys |= {"gain": np.sqrt(received), "responsivity": 1.0, "los_probability": line_of_sight}
    return keys


def _power_model_keys(rng, circuit_w, slopes, sleep):
    aps = len(circuit_w)
    slope = 10 ** rng.uniform(-0.3, 1.3, aps)
    # Some APs save nothing by sleeping, and some everything.
    asleep_w = circuit_w * np.clip(rng.uniform(-0.2, 1.2, aps), 0, 1)
    return {
        "amplifier_slope": slope if slopes else 1.0,
        "sleep_power_w": asleep_w if sleep else None,
    }


def _plant(rng, problem, hybrid):
    """Random links that meet C1 to C7. Users without a link are offered one first."""
    tiers = problem.instance.tiers
    slots = [(name, *s) for name, t in tiers.items() for s in np.ndindex(t.aps, t.subchannels)]
    seats, share = {}, {}
    for number in rng.permutation(len(slots)):
        name, ap, subchannel = slots[number]
        kind = name == "vlc" and not hybrid
        usable = np.flatnonzero(problem.usable(name, ap)[:, subchannel]).tolist()
        free = [user for user in usable if seats.get((user, kind), (name, ap)) == (name, ap)]
        waiting = [user for user in free if not any(seated == user for seated, _ in seats)]
        if free and (waiting or rng.random() < 0.6):
            user = int(rng.choice(waiting or free))
            seats[user, kind] = name, ap
            share[name, ap, user, subchannel] = 10 ** -rng.choice(
                [0, rng.random(), 6 * rng.random()]
            )
    links = []
    for (name, ap, user, subchannel), part in share.items():
        total = sum(other for link, other in share.items() if link[:2] == (name, ap))
        watts = float(tiers[name].max_power_w[ap] * part / max(total, 1))
        links.append(Link(name, ap, user, subchannel, watts))
    return Allocation(links)


def _min_rates(rng, rates):
    """Exactly the planted rates, fractions of them, next to nothing, or a mixture with zeros."""
    users = len(rates)
    wanted = np.where(rates > 0, rates, rates.max() * 10 ** rng.uniform(-3, 1, users))
    floor = np.minimum(wanted, LEAST_MIN_RATE_BPS)
    kinds = np.array(
        [
            wanted,
            wanted * rng.uniform(0.3, 1, users),
            np.maximum(wanted * 10 ** rng.uniform(-9, 0, users), floor),
            np.minimum(wanted, LEAST_MIN_RATE_BPS * 10 ** rng.uniform(0, 3)),
            np.zeros(users),
        ]
    )
    if rng.random() < 0.3:
        return kinds[rng.integers(len(kinds), size=users), np.arange(users)]
    return kinds[rng.integers(len(kinds) - 1)]


def _more_links(rng, tiers, allocation):
    """The planted links and about half of the others."""
    planted = {link[:4] for link in allocation}
    return Allocation(
        Link(tier.name, *index)
        for tier in tiers
        for index in np.ndindex(tier.aps, tier.users, tier.subchannels)
        if rng.random() < 0.5 or (tier.name, *index) in planted
    )
