"""Where the users and access points of an instance stand."""

from collections.abc import Mapping
from dataclasses import dataclass

from rfvlc_opt.support.arrays import Floats


@dataclass(frozen=True)
class Layout:
    """Where things stand, as [count, 2] arrays in metres. Only plots use it."""

    users_m: Floats
    aps_m: Mapping[str, Floats]
