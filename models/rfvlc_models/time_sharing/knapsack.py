"""A host's problem where each user needs a fixed share, as for max-min with one AP each.

That is the 0-1 knapsack, which `hosts.with_free_shares` bounds too loosely. The method is the
expanding core of Pisinger's minknap: start from the users of the highest yield who fit, and try
the others in or out, the most doubtful first.
"""

import math

import numpy as np

from rfvlc_models.jit import Record, Records, inlined_kernel, kernel, record_type
from rfvlc_models.time_sharing.hosts import BEST, IN, OPEN

# A set of users. Bit k of `changes` says that the k-th user who was tried has changed sides.
PACKING = record_type([("room", np.float64), ("earned", np.float64), ("changes", np.int64)])
MOST_PACKINGS = 4096  # stopping sooner only loosens the bound
_MOST_TRIED = 62  # the bits of `changes`; likewise
_ALL_TIME = 1 + 1e-12  # so that rounding shuts out no set that fits


@kernel
def with_fixed_shares(
    candidates: Records,
    count: int,
    precision: float,
    floor: float,
    choices: Records,
    indices: np.ndarray,
    packings: Records,
) -> float:
    """An upper bound on what any set of users earns, or `floor` if that is more.

    A user takes its `least_share`, and earns the host minus its price. `packings` has two rows.
    """
    room, earned, listed = _ALL_TIME, 0.0, 0
    by_yield, tried = indices[:count], indices[count:]
    for i in range(count):
        candidate = candidates[i]
        choices[BEST, i].taken = 1.0 if candidate.state == IN else 0.0
        if candidate.state == IN:
            room, earned = room - candidate.least_share, earned - candidate.price
        elif candidate.state == OPEN and candidate.price < 0 and candidate.least_share <= _ALL_TIME:
            place, listed = listed, listed + 1
            while place > 0 and _yield(candidates[by_yield[place - 1]]) < _yield(candidate):
                by_yield[place] = by_yield[place - 1]
                place -= 1
            by_yield[place] = i
    if room < 0:
        return floor
    next_out = 0  # those before it are in, unless they have been tried
    while next_out < listed and candidates[by_yield[next_out]].least_share <= room:
        candidate = candidates[by_yield[next_out]]
        room, earned = room - candidate.least_share, earned - candidate.price
        choices[BEST, by_yield[next_out]].taken = 1.0
        next_out += 1

    first, next_in = packings[0, 0], next_out - 1
    first.room, first.earned, first.changes = room, earned, 0
    best, best_changes, dropped, kept_hope = earned, 0, floor, -math.inf
    size, steps = 1 if next_out < listed else 0, 0
    while 0 < size <= MOST_PACKINGS // 2 and steps < _MOST_TRIED:
        if next_out < listed and (steps % 2 == 0 or next_in < 0):
            tried[steps], next_out, sign = by_yield[next_out], next_out + 1, 1
        else:
            tried[steps], next_in, sign = by_yield[next_in], next_in - 1, -1
        share, price = (
            sign * candidates[tried[steps]].least_share,
            sign * candidates[tried[steps]].price,
        )
        # Spare time can earn no more than the next yield, and time is freed at no less a loss.
        gain = _yield(candidates[by_yield[next_out]]) if next_out < listed else 0.0
        loss = _yield(candidates[by_yield[next_in]]) if next_in >= 0 else math.inf
        old, new = packings[steps % 2], packings[1 - steps % 2]
        same, changed, kept, most_earned, kept_hope = 0, 0, 0, -math.inf, -math.inf
        while same < size or changed < size:  # merge the two, from the most room to the least
            if changed == size or (same < size and old[same].room >= old[changed].room - share):
                room, earned, changes = old[same].room, old[same].earned, old[same].changes
                same += 1
            else:
                room, earned = old[changed].room - share, old[changed].earned - price
                changes = old[changed].changes | 1 << steps
                changed += 1
            if earned <= most_earned:  # another has as much room, and earns as much
                continue
            most_earned = earned
            if room >= 0 and earned > best:
                best, best_changes = earned, changes
            hope = earned + room * (gain if room >= 0 else loss)
            if hope <= max(best + precision, floor):
                dropped = max(dropped, hope)
            else:
                new[kept].room, new[kept].earned, new[kept].changes = room, earned, changes
                kept, kept_hope = kept + 1, max(kept_hope, hope)
        size, steps = kept, steps + 1
    for step in range(steps):
        if best_changes >> step & 1:
            choices[BEST, tried[step]].taken = 1 - choices[BEST, tried[step]].taken
    return max(best, dropped, kept_hope)


@inlined_kernel
def _yield(candidate: Record) -> float:
    return -candidate.price / candidate.least_share
