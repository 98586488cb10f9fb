"""Prices on what ties one step of a trace to the next.

A user may claim that it stays on a link only if it had that link in the step before. It may claim
that, or a handover within the kind, only if it had a link of the same kind. Each of these two rules
has a price. A claim pays it, and a link earns the prices of the claims that it allows a step later.
A true claim thus never pays more than its user has earned.
"""

from rfvlc_models.jit import Record, inlined_kernel, kernel
from rfvlc_models.time_sharing.network import ARRIVALS, BETWEEN, KINDS, NO_AP, STAYS, WITHIN
from rfvlc_models.time_sharing.relaxation import Prices, Relaxation, Workspace

_WAYS, _KINDS = len(ARRIVALS), len(KINDS)


@kernel
def look_back(relaxation: Relaxation, work: Workspace, first_user: int) -> None:
    """Note which kinds of link each user of this step may have had, and must have had."""
    rows, after_hosts = len(relaxation.capacity), relaxation.no_host + 1
    for member in range(relaxation.users_per_step):
        before = first_user + member - relaxation.users_per_step
        for kind in range(_KINDS):
            hosts = top_ups = other_hosts = other_top_ups = 0
            for row in range(rows):
                if before < 0 or relaxation.is_open[row, before]:
                    is_own, is_host = relaxation.kind_of_row[row] == kind, row < after_hosts
                    hosts += is_host and is_own
                    top_ups += is_own and not is_host
                    other_hosts += is_host and not is_own
                    other_top_ups += not (is_own or is_host)
            work.options_before[member, kind] = hosts + top_ups
            work.had_kind[member, kind] = other_hosts == 0 or other_top_ups == 0


@inlined_kernel
def list_arrivals(
    relaxation: Relaxation, prices: Prices, work: Workspace, row: int, user: int, end: int
) -> int:
    """Add to `work.links[:end]` each way to this link that the region allows. Gives the new end."""
    capacity, kind = relaxation.capacity[row, user], relaxation.kind_of_row[row]
    member, earned = user % relaxation.users_per_step, 0.0
    if kind != NO_AP:
        later = user + relaxation.users_per_step
        earned = prices.of_staying[later, row] + prices.of_keeping_kind[later, kind]
    # Without capacity a claim gains nothing, and its fee is only a cost.
    if kind == NO_AP or user < relaxation.first_to_arrive or capacity == 0:
        fill(work.links[end], row, capacity, -earned, BETWEEN)
        return end + 1
    before = user - relaxation.users_per_step
    start, may_stay = end, before < 0 or relaxation.is_open[row, before]
    for arrival in range(_WAYS):
        fee = -earned
        if arrival == STAYS:
            is_possible = may_stay
            fee += prices.of_staying[user, row] + prices.of_keeping_kind[user, kind]
        elif arrival == WITHIN:
            is_possible = work.options_before[member, kind] > may_stay
            fee += prices.of_keeping_kind[user, kind]
        else:
            is_possible = not work.had_kind[member, kind]
        left, last = capacity * relaxation.factor[arrival], work.links[end - 1]
        is_outdone = end > start and last.fee <= fee and last.capacity >= left
        if is_possible and not is_outdone:
            fill(work.links[end], row, left, fee, arrival)
            end += 1
    return end


@inlined_kernel
def fill(link: Record, row: int, capacity: float, fee: float, arrival: int) -> None:
    link.row, link.capacity, link.fee, link.arrival = row, capacity, fee, arrival


@inlined_kernel
def add_to_slope(
    slope: Prices, link: Record, kind: int, user: int, later: int, taken: float
) -> None:
    """For a link that `user` has `taken`. `later` is the same user in the next step."""
    if kind != NO_AP:
        slope.of_staying[user, link.row] -= taken * (link.arrival == STAYS)
        slope.of_keeping_kind[user, kind] -= taken * (link.arrival != BETWEEN)
        slope.of_staying[later, link.row] += taken
        slope.of_keeping_kind[later, kind] += taken
