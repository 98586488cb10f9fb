"""What both methods for the prices share: which prices may move, and the bound at a point."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import kernel
from rfvlc_models.time_sharing.lagrangian import bound_at
from rfvlc_models.time_sharing.network import KINDS
from rfvlc_models.time_sharing.region import undecided
from rfvlc_models.time_sharing.relaxation import Prices, Relaxation, Workspace, shapes_of
from rfvlc_opt.support.arrays import Bools, Floats, Ints

_SCALE_OF_CLAIMS = 0.3  # a handover costs a user about this share of its utility


class Question(NamedTuple):
    """Is the sum of the utilities at most `threshold`? The first step aims `margin` below it."""

    threshold: float
    margin: float
    unit: float  # about one user's utility
    is_scale_free: bool  # twice the prices give twice the bound


class Relaxed(NamedTuple):
    """A bound, its prices, and a mix of relaxed choices that nearly keeps to the constraints."""

    bound: float
    prices: Floats  # as one vector; see `PriceShapes`
    taken: Floats  # [row, user]
    load: Floats  # [step, row, load]: how often the row had that load
    precision: float  # of the hosts' bounds, which a bound at these prices must use again


class Probe(NamedTuple):
    """Where the bound is asked. Only the `moving` prices change, and only the first `signed` of
    those may be negative. `prices` and `slope` are views of the two vectors.
    """

    moving: Ints
    signed: int
    scale: Floats  # how far each should move, compared with the others
    price_vector: Floats
    slope_vector: Floats
    prices: Prices
    slope: Prices


def unmixed(bound: float, prices: Floats, relaxation: Relaxation) -> Relaxed:
    """With no user's choice known."""
    load = np.zeros((*relaxation.least_load.shape, relaxation.users_per_step + 1))
    return Relaxed(bound, prices, np.zeros(relaxation.capacity.shape), load, relaxation.precision)


def probe_for(relaxation: Relaxation, start: Floats) -> Probe:
    shapes, price_vector = shapes_of(relaxation), start.copy()
    slope_vector, scale_vector = shapes.zeros(), shapes.zeros()
    prices, scale = shapes.view(price_vector), shapes.view(scale_vector)
    users, hosts, is_open = relaxation.users_per_step, relaxation.no_host + 1, relaxation.is_open
    scale.of_user[:] = is_open[:hosts].sum(axis=0) > 1  # or the price changes nothing
    # A top-up's time is shared by about half the users, and any user may be idle.
    scale.of_time[:, hosts:], scale.of_time[:, -1] = users / 2, (relaxation.most_idle > 0) / users
    if shapes.arriving:
        inner = np.s_[users:-users]  # the claims on steps outside the relaxation keep their prices
        of_staying, of_keeping_kind = _claims_in_doubt(relaxation)
        prices.of_staying[inner] *= of_staying
        prices.of_keeping_kind[inner] *= of_keeping_kind
        scale.of_staying[inner] = _SCALE_OF_CLAIMS * of_staying
        scale.of_keeping_kind[inner] = _SCALE_OF_CLAIMS * of_keeping_kind
    moving, signed = np.flatnonzero(scale_vector), np.count_nonzero(scale.of_user)
    slope = shapes.view(slope_vector)
    return Probe(
        moving, int(signed), scale_vector[moving], price_vector, slope_vector, prices, slope
    )


def _claims_in_doubt(relaxation: Relaxation) -> tuple[Bools, Bools]:
    """[user, row] and [user, kind] from step 1 on: a claim is of use, and may be true or not."""
    users, hosts, is_open = relaxation.users_per_step, relaxation.no_host + 1, relaxation.is_open
    in_doubt = undecided(is_open[:, :-users], relaxation.no_host)
    of_hosts, of_top_ups = np.split(relaxation.capacity * is_open, [hosts])
    most_rate = np.vstack([of_hosts + of_top_ups.max(axis=0), of_top_ups + of_hosts.max(axis=0)])
    may_serve = is_open & (relaxation.capacity > 0) & (most_rate >= relaxation.users["least_rate"])
    is_wanted, of_kinds = may_serve[:, users:], []
    for kind in KINDS:
        own = relaxation.kind_of_row == kind
        rivals = np.split(in_doubt & ~own[:, None], [hosts])[int(own[hosts:].any())]  # on its side
        of_kinds.append(in_doubt[own].any(axis=0) & rivals.any(axis=0) & is_wanted[own].any(axis=0))
    return (in_doubt & is_wanted).T, np.transpose(of_kinds)


def probe_of_step(whole: Probe, step: int, users_per_step: int) -> Probe:
    """For a relaxation of this step alone. It shares the vectors, and moves no claim's price."""
    (steps, rows), users = whole.prices.of_time.shape, step * users_per_step
    times = steps * users_per_step + step * rows
    ends = np.searchsorted(whole.moving, [users, users + users_per_step, times, times + rows])
    own = _moving_only(whole, np.r_[ends[0] : ends[1], ends[2] : ends[3]])
    prices, slope = (one.of_step(step, users_per_step) for one in (whole.prices, whole.slope))
    return own._replace(prices=prices, slope=slope)


def probe_of_claims(whole: Probe) -> Probe:
    first = whole.prices.of_user.size + whole.prices.of_time.size
    return _moving_only(whole, np.flatnonzero(whole.moving >= first))


def _moving_only(probe: Probe, chosen: Ints) -> Probe:
    signed = int(np.count_nonzero(chosen < probe.signed))
    return probe._replace(moving=probe.moving[chosen], signed=signed, scale=probe.scale[chosen])


@kernel
def ask(
    relaxation: Relaxation,
    work: Workspace,
    probe: Probe,
    point: Floats,
    taken: Floats,
    slope: Floats,
) -> float:
    """The bound at the prices nearest to `point`. `taken` and `slope` are overwritten."""
    for i, place in enumerate(probe.moving):
        probe.price_vector[place] = point[i] if i < probe.signed else max(point[i], 0.0)
        probe.slope_vector[place] = 0.0
    for row in range(len(taken)):
        for user in range(taken.shape[1]):
            taken[row, user] = 0.0
    bound = bound_at(relaxation, probe.prices, work, taken, probe.slope)
    for i, place in enumerate(probe.moving):
        slope[i] = probe.slope_vector[place]
    return bound
