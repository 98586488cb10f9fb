"""Sets of associations, and splits of one into two that leave nothing out."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.time_sharing.network import BETWEEN, KINDS, WITHIN, Association, Network
from rfvlc_opt.support.arrays import Bools, Floats, Ints


class Decision(NamedTuple):
    """One half of a split. Every association meets a decision or its opposite.

    With a `user`, it chooses the row or does not. Without, the row has more than `load` users in
    `step`, or it has not.
    """

    row: int
    yes: bool
    user: int | None = None
    step: int = 0
    load: int = 0

    def opposite(self) -> "Decision":
        return self._replace(yes=not self.yes)


class Region(NamedTuple):
    """Those in which each user has open rows and, under equal shares, each AP a load in range."""

    is_open: Bools  # [row, user]
    least_load: Ints  # [step, row]
    most_load: Ints

    def copy(self) -> "Region":
        return Region(self.is_open.copy(), self.least_load.copy(), self.most_load.copy())


def whole_region(network: Network) -> Region:
    """All associations, less some that another one is always as good as."""
    rows, users = len(network.capacity), network.users_per_step
    is_ap = network.is_ap[:, None]
    carries = network.may_choose & (network.capacity > 0)
    # A link that carries nothing is of use only to be counted. With free shares, any link can do
    # that at no cost, so it is then kept only for a user who has no other.
    counts_links = network.users_to_link > 0 and not network.needs_all_served
    is_counted = (network.min_rate == 0) & counts_links
    is_counted &= network.is_equal | ~carries.any(axis=0)
    if not _is_link_harmless(network):
        is_counted = np.ones_like(is_counted)
    is_of_use = carries | is_counted | _may_ease_handover(network, carries)
    is_open = np.where(is_ap, network.may_choose & is_of_use, True)
    if network.users_to_link == users and not network.has_top_ups:
        is_open[network.no_host] = False
    if not network.is_equal and _is_link_harmless(network):  # a share of 0 then costs nothing
        top_ups, hosts = is_open[network.no_host + 1 : -1], is_open[: network.no_host]
        is_open[network.no_top_up] &= ~_may_always_link(network, top_ups)
        if network.has_handovers:
            is_open[network.no_host] &= ~_may_always_link(network, hosts)
    loads = network.steps, rows
    return Region(is_open, np.zeros(loads, np.int64), np.full(loads, users))


def region_of(network: Network, is_open: Bools) -> Region:
    """All associations of these links, with the loads that they allow."""
    is_certain = is_open & ~undecided(is_open, network.no_host)
    least_load, most_load = (network.by_step(links).sum(axis=2) for links in (is_certain, is_open))
    return Region(is_open, least_load, most_load).copy()  # contiguous, as the kernels need it


def _is_link_harmless(network: Network) -> bool:
    """Whether having a link never lowers a capacity in the next step."""
    return not network.has_handovers or network.factor[WITHIN] >= network.factor[BETWEEN]


def _may_ease_handover(network: Network, carries: Bools) -> Bools:
    """[row, user]: the link may be worth having for the next step's sake.

    With free shares, a link that carries in neither step does no more for that than any other of
    its kind.
    """
    eases, later = np.zeros_like(carries), network.users_per_step
    if network.has_handovers:
        eases[:, :-later] = carries[:, later:] & network.may_choose[:, :-later]
        for kind in KINDS:
            own = network.kind_of_row == kind
            has_no_other = ~(carries | eases)[own, :-later].any(axis=0)
            is_wanted = carries[own, later:].any(axis=0)
            eases[own, :-later] |= is_wanted & (network.is_equal | has_no_other)
    return eases


def _may_always_link(network: Network, is_open: Bools) -> Bools:
    """[user]: one of these rows is open to it, and it is never better off idle."""
    has_one = is_open.any(axis=0)
    return has_one & ((network.min_rate == 0) | (network.users_to_link == network.users_per_step))


def undecided(is_open: Bools, no_host: int) -> Bools:
    """[row, user]: open, and not the user's only host or only top-up."""
    sides = np.split(is_open, [no_host + 1])
    return np.vstack([side & (side.sum(axis=0) > 1) for side in sides])


def rounded(network: Network, region: Region, taken: Floats) -> Association:
    """Of its open rows, each user has the host and the top-up that it has `taken` most."""
    return network.association_of_most(np.where(region.is_open, taken, -1))


def is_empty(network: Network, region: Region) -> bool:
    return not region.is_open[: network.no_host + 1].any(axis=0).all()


def part_of(network: Network, region: Region, decision: Decision) -> Region:
    part, (row, yes, user, step, load) = region.copy(), decision
    if user is None and yes:
        part.least_load[step, row] = load + 1
    elif user is None:
        part.most_load[step, row] = load
    elif yes:
        after_hosts = network.no_host + 1
        side = slice(after_hosts) if row < after_hosts else slice(after_hosts, None)
        part.is_open[side, user] = False
        part.is_open[row, user] = True
    else:
        part.is_open[row, user] = False
    return part
