"""Where the users and access points of an instance stand."""

from collections.abc import Mapping
from dataclasses import dataclass

from rfvlc_opt.support.arrays import Floats


@dataclass(frozen=True)
class Layout:
    """Where things stand, as [count, 2] arrays in metres. Only plots use it.

    `room` is for a drop of `room` or `office`: the JSON text of a scenario that has all of its
    positions given. From it, the light at any other place in the room can be computed.
    In a trace, `paths_m` [step, user, 2] are the users' places, and `users_m` the first of them.
    """

    users_m: Floats
    aps_m: Mapping[str, Floats]
    room: str | None = None
    paths_m: Floats | None = None
