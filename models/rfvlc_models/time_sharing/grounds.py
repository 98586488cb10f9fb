"""What the search keeps of the proof of its bound, for a certificate."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from rfvlc_models.time_sharing.objectives import Goal
from rfvlc_models.time_sharing.region import Region
from rfvlc_models.time_sharing.relaxation import Prices, Relaxation
from rfvlc_models.trails import Branch


class Priced(NamedTuple):
    """A region's bound at some prices. It ends a trail, unless the region was then `narrowed`."""

    relaxation: Relaxation
    prices: Prices
    target: float
    slack: float = 0.0
    narrowed: Region | None = None

    @property
    def region(self) -> Region:
        return Region(
            self.relaxation.is_open, self.relaxation.least_load, self.relaxation.most_load
        )


def priced(relaxation: Relaxation, prices: Prices, target: float) -> Priced:
    """With copies of all that the search goes on to change."""
    now = Priced(relaxation, prices.copy(), target)
    return now._replace(relaxation=relaxation._replace(**now.region.copy()._asdict()))


class Grounds(NamedTuple):
    """`goal` is that of the whole trace, or of the window that begins with `first_step`."""

    goal: Goal
    method: Literal["alone", "assignment", "tree", "step trees"]
    trees: Sequence[Sequence[Branch]] = ()  # one, or one for each step
    prices: Any = None  # the hosts' in an assignment, or the `Prices` of the step trees
    first_step: int = 0
