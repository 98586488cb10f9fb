"""Trails: what a branch and bound has done, kept only if a certificate is wanted.

Nothing here has to be right for a certificate to be trusted, since the checker follows each step.
docs/certificates.md describes the steps.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from rfvlc_opt.support.arrays import Floats, Ints

Step = dict[str, Any]


@dataclass(eq=False)
class Trail:
    """The steps on one region. If the last is a split, `halves` are those with "yes" and "no".

    A step may be any object from which the certificate's writer can make a `Step`.
    """

    steps: list[Any] = field(default_factory=list)
    last: Any = None  # without one, the region is closed with the bound that it has
    halves: tuple["Trail", ...] = ()

    def split(self, step: Any) -> tuple["Trail", ...]:
        self.last, self.halves = step, (Trail(), Trail())
        return self.halves

    def in_order(self, written: Callable[[Any], Step] = dict) -> Iterator[Step]:
        waiting = [self]
        while waiting:
            trail = waiting.pop()
            yield from map(written, trail.steps)
            yield {"step": "close"} if trail.last is None else written(trail.last)
            waiting += reversed(trail.halves)


class Half(Protocol):
    @property
    def yes(self) -> bool: ...


Branch = tuple[Sequence[Half], Trail]  # the halves that lead to a region, and the trail from there


def joined(branches: Iterable[Branch]) -> Trail:
    """The trail of the whole. A branch that lies within another is left out."""
    whole, ends = Trail(), set()
    for path, own in sorted(branches, key=lambda branch: len(branch[0])):
        trail = whole
        for half in path:
            if trail not in ends:
                trail = (trail.halves or trail.split(half))[not half.yes]
        if trail not in ends:
            trail.steps, trail.last, trail.halves = own.steps, own.last, own.halves
            ends.add(trail)
    return whole


def sparse(values: Floats, names: Ints | None = None) -> Step:
    """The entries that are not 0, under their `names`, or else their places."""
    at = np.flatnonzero(values)
    return {"at": at if names is None else names[at], "values": values.ravel()[at]}
