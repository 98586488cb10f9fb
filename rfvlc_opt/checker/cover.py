"""Branch and bound, as a certificate lists it: every region must be split, or get a bound."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from rfvlc_opt.checker.hints import Hints, require

Region = TypeVar("Region")
Step = Callable[[Region, Hints], tuple[float, Sequence[Region]]]

NOTHING = -math.inf  # the bound on a region that is empty


def highest_bound(whole: Region, steps: Hints, take_step: Step[Region]) -> float:
    """A bound on `whole`, from steps in depth-first order.

    Each step takes the next region. It gives a bound on the part that it is done with, and regions
    that hold all the rest.
    """
    waiting, bound = [whole], NOTHING
    for step in steps:
        require(waiting, "it has more steps than regions")
        set_aside, parts = take_step(waiting.pop(), step)
        require(not math.isnan(set_aside), "one of its bounds is not a number")
        bound = max(bound, set_aside)
        waiting += reversed(parts)
    require(not waiting, "its splits leave some allocations without a bound")
    return bound
