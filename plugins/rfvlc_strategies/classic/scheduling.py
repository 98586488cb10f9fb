"""The proportional-fair scheduler, for one snapshot of the channels.

It gives a subchannel to the user with the highest ratio of its rate there to the rate that it has
had. In a snapshot there is no past, so the rate from the subchannels given so far takes its place.
"""

import heapq

import numpy as np

from rfvlc_opt import Problem, State, aims_at, honours
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.support.arrays import Ints
from rfvlc_strategies.paper.subchannels import as_grids, slot_rates


@honours("fix")
@aims_at("proportional-fair")
def proportional_fair(problem: Problem, state: State) -> dict[str, Ints]:
    """Each subchannel goes to the user whose rate it raises by the largest share."""
    holder = np.full(sum(t.aps * t.subchannels for t in problem.instance.tiers.values()), NOBODY)
    wishes = {  # the best last
        user: sorted(zip(rates.tolist(), (-slots).tolist(), strict=True))
        for user, (slots, rates) in slot_rates(problem, state).items()
    }
    rate_so_far = dict.fromkeys(wishes, 0.0)

    def turn(user: int) -> tuple[float, int, int]:
        """The least goes next. Of users without a rate, that is the one with fewest choices."""
        return rate_so_far[user] / wishes[user][-1][0], len(wishes[user]), user

    queue = sorted(map(turn, wishes))
    while queue:
        user = heapq.heappop(queue)[-1]
        rate, slot = wishes[user].pop()
        if holder[-slot] == NOBODY:
            holder[-slot] = user
            rate_so_far[user] += rate
        if wishes[user]:
            heapq.heappush(queue, turn(user))
    return as_grids(problem, holder)
