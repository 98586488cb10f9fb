"""A best-first search over choices of links, in which each choice gets powers of its own.

Where many users must be served under strong interference, a new link calls for new powers
everywhere. Annealing changes a few at a time, and seldom gets there.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.heuristics.plan import Plan, Solution
from rfvlc_models.heuristics.polishing import refined
from rfvlc_models.tuning import ExchangeTuning


class _Choice(NamedTuple):
    minus_value: float
    number: int  # settles ties
    plan: Plan
    untried: Iterator[int]  # links that have not yet been put into it


def solutions_by_exchange(
    flat: FlatProblem, start: Solution, tuning: ExchangeTuning
) -> Iterator[Solution | None]:
    """The outcome of each polish, for as long as the caller goes on asking."""
    rng, best = np.random.default_rng(0), start.value
    links, seen = np.argsort(-flat.best_link_rate).tolist(), set()
    heap: list[_Choice] = []
    plan: Plan | None = start.plan.copy()
    while plan:
        reached = 0.0
        for attempt in range(tuning.starts):
            # The first start is from no power at all, and the others are random.
            share = 10 ** -rng.uniform(0, tuning.start_decades, flat.shape) * (attempt > 0)
            plan.power[:] = (
                share * (plan.link != OFF) * flat.network.budget[:, None] / flat.shape[1]
            )
            solution = refined(flat, plan.copy())
            yield solution
            if solution:
                reached, best = max(reached, solution.value), max(best, solution.value)
            if reached < tuning.promising * best:
                break
        seen.add(plan.link.tobytes())
        heapq.heappush(heap, _Choice(-reached, len(seen), plan, iter(links)))
        plan = _next_plan(flat, heap, seen)


def _next_plan(flat: FlatProblem, heap: list[_Choice], seen: set[bytes]) -> Plan | None:
    """A new choice that is one exchange from the best choice that still has such a neighbour."""
    while heap:
        for link in heap[0].untried:
            plan = _exchanged(flat, heap[0].plan, link)
            if plan and plan.link.tobytes() not in seen:
                return plan
        heapq.heappop(heap)
    return None


def _exchanged(flat: FlatProblem, plan: Plan, link: int) -> Plan | None:
    """A copy with this link in use. None if it is already, or if too few users would be left."""
    network, slot = flat.network, flat.link_slot[link]
    if plan.link.flat[slot] == link:
        return None
    plan, displaced = plan.copy(), plan.link.flat[slot]
    pair, held = network.pair[link], network.pair[plan.link]
    left = (plan.link != OFF) & (flat.pair_class[held] == flat.pair_class[pair]) & (held != pair)
    plan.link[left], plan.link.flat[slot] = OFF, link
    # The slots that its user has left go to users without a link, the displaced one first.
    merit = flat.best_link_rate.copy()
    if displaced != OFF:
        merit[network.user == network.user[displaced]] = np.inf
    for ap, q in np.argwhere(left):
        options = np.arange(*network.first_link[ap, q : q + 2])
        options = options[
            ~np.isin(network.user[options], network.user[plan.link[plan.link != OFF]])
        ]
        if len(options):
            plan.link[ap, q] = options[merit[options].argmax()]
    plan.switch_off(plan.link == OFF)
    served = np.unique(network.user[plan.link[plan.link != OFF]])
    return plan if len(served) >= flat.min_served else None
