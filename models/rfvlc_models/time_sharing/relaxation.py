"""What the kernels of the bound are handed: a region of a network, prices, and room to work."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import Records
from rfvlc_models.time_sharing.hosts import CANDIDATE, CHOICE, CHOICE_ROWS, DEEPEST, MOST_SPLITS
from rfvlc_models.time_sharing.knapsack import MOST_PACKINGS, PACKING
from rfvlc_models.time_sharing.network import ARRIVALS, KINDS, Network
from rfvlc_models.time_sharing.purchases import LINK
from rfvlc_opt.support.arrays import Bools, Floats, Ints


class Relaxation(NamedTuple):
    """A network and a region of its associations. Arrays are [row, user], [row] or [step, row]."""

    users: Records
    users_per_step: int
    capacity: Floats
    kind_of_row: Ints
    no_host: int  # the row after the hosts
    most_idle: int  # in each step
    is_equal: bool
    is_knapsack: bool  # shares are free, no user has a top-up, and all utilities and fees are 0
    precision: float  # of each host's bound, under free shares
    factor: Floats  # [arrival]
    has_handovers: bool
    first_to_arrive: int  # the users before this one pay for no handover
    is_open: Bools
    least_load: Ints
    most_load: Ints


class Prices(NamedTuple):
    """Or a subgradient in them. Only those of the users may be negative.

    The last two are on what a user needs to have had in the step before. They have one further
    step, after the last, and no entries at all where handovers cost nothing.
    """

    of_user: Floats  # [user]
    of_time: Floats  # [step, row], of a top-up. In the last row stands the price of being idle
    of_staying: Floats  # [user, row]
    of_keeping_kind: Floats  # [user, kind]

    def copy(self) -> "Prices":
        return Prices._make(one.copy() for one in self)

    def of_step(self, step: int, users_per_step: int) -> "Prices":
        """Views, as a relaxation of this step alone takes them."""
        first = step * users_per_step
        with_next = np.s_[first : first + 2 * users_per_step]
        return Prices(
            self.of_user[first : first + users_per_step],
            self.of_time[step : step + 1],
            self.of_staying[with_next],
            self.of_keeping_kind[with_next],
        )


class PriceShapes(NamedTuple):
    """The search holds all prices in one vector."""

    users: int
    steps: int
    rows: int
    arriving: int

    def zeros(self) -> Floats:
        users, steps, rows, arriving = self
        return np.zeros(users + steps * rows + arriving * (rows + len(KINDS)))

    def view(self, vector: Floats) -> Prices:
        users, steps, rows, arriving = self
        ends = [*accumulate([users, steps * rows, arriving * rows])]
        return Prices(
            vector[: ends[0]],
            vector[ends[0] : ends[1]].reshape(steps, rows),
            vector[ends[1] : ends[2]].reshape(arriving, rows),
            vector[ends[2] :].reshape(arriving, len(KINDS)),
        )


def shapes_of(relaxation: Relaxation) -> PriceShapes:
    users, (steps, rows) = len(relaxation.users), relaxation.least_load.shape
    arriving = users + relaxation.users_per_step if relaxation.has_handovers else 0
    return PriceShapes(users, steps, rows, arriving)


class Workspace(NamedTuple):
    """For one step at a time."""

    links: Records  # the top-ups of all its users, and then the links of one host
    first_top_up: Ints  # [user + 1]
    host_options: Ints  # [user]
    options_before: Ints  # [user, kind]: how many rows of this kind were open in the step before
    had_kind: Bools  # [user, kind]: it had no choice but one of them
    candidates: Records
    choices: Records
    indices: Ints
    packings: Records
    splits: Floats


def workspace_for(network: Network) -> Workspace:
    rows, users = len(network.capacity), network.users_per_step
    return Workspace(
        np.zeros(users * (rows - network.no_host) * len(ARRIVALS) + 1, LINK),
        np.zeros(users + 1, np.int64),
        np.zeros(users, np.int64),
        np.zeros((users, len(KINDS)), np.int64),
        np.zeros((users, len(KINDS)), bool),
        np.zeros(users, CANDIDATE),
        np.zeros((CHOICE_ROWS, users), CHOICE),
        np.zeros(2 * users + DEEPEST, np.int64),
        np.zeros((2, MOST_PACKINGS), PACKING),
        np.zeros(MOST_SPLITS),
    )
