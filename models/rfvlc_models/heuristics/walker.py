"""What annealing's inner loop works on.

A move takes about a microsecond, and each array that is handed to a helper costs a hundredth of
that. So the walk has its own copy of the problem, in a few arrays of records.
"""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.heuristics.plan import Plan
from rfvlc_models.jit import Records, record_type
from rfvlc_opt.support.arrays import Floats, Ints

_LINK = record_type(  # as in `FlatNetwork`
    [("user", np.int64), ("pair", np.int64), ("row", np.int64), ("weight", float), ("gain", float)]
)
_SLOT = record_type(
    [
        ("first_link", np.int64),
        ("link_count", np.int64),
        ("link", np.int64),  # the one in use, or OFF
        ("power", float),
        ("rate", float),
        ("new_rate", float),  # after the move that is being tried
    ]
)
_AP = record_type(
    [
        ("first", np.int64),  # of its group
        ("end", np.int64),
        ("budget", float),
        ("wake_cost", float),  # the caller sets these three
        ("watt_cost", float),
        ("budget_price", float),  # an augmented Lagrangian on sent / budget − 1
        ("cost", float),
    ]
)
_USER = record_type(
    [
        ("first_rank", np.int64),  # of its pairs in `Choices.ranked_pairs`
        ("pair_count", np.int64),
        ("min_rate", float),
        ("weight", float),  # the caller sets these two
        ("rate_penalty", float),  # for missing all of its minimum rate
        ("rate", float),
        ("utility", float),
        ("gained", float),  # rate, by the move that is being tried
        ("new_utility", float),
    ]
)
_PAIR = record_type([("ap", np.int64), ("association_class", np.int64)])
_CHANGE = record_type([("ap", np.int64), ("q", np.int64), ("link", np.int64), ("power", float)])
_COUNTS = record_type([("changes", np.int64), ("slots", np.int64), ("users", np.int64)])


class Energy(NamedTuple):
    """The form of what the walk maximises: the users' utilities less the APs' costs."""

    utility: int  # a `Utility`. Numba takes long to work out the type of an enum at each call
    level: float  # a typical rate; for the soft minimum, the least one
    sharpness: float  # of the soft minimum, which tends to the minimum as this grows
    budget_stiffness: float


class Walker(NamedTuple):
    """The network, a plan on it, and what follows from the plan."""

    links: Records
    cross_gain: Floats
    slots: Records  # [ap, subchannel]
    aps: Records
    users: Records


class Choices(NamedTuple):
    """Tables from which moves are drawn."""

    usable_slots: Ints
    link_of: Ints  # [pair, subchannel], or OFF
    pairs: Records
    ranked_pairs: Ints  # each user's, strongest first
    neighbours: Ints  # [ap, few], padded with OFF
    serving_pair: Ints  # [2 * user + class]: the only one that may have links


class Journal(NamedTuple):
    """What the move that is being tried has touched. `counts` [1] says how much of each."""

    counts: Records
    changes: Records  # each changed slot as it was before
    slots: Ints  # [slot, 2]: the AP and subchannel of each new rate
    users: Ints  # those whose rate changes


def walker_at(flat: FlatProblem, plan: Plan) -> Walker:
    network = flat.network
    links = np.zeros(len(network.user), _LINK)
    links["user"], links["pair"], links["row"] = network.user, network.pair, network.row
    links["weight"], links["gain"] = network.weight, network.gain
    slots = np.zeros(flat.shape, _SLOT)
    slots["first_link"], slots["link_count"] = (
        network.first_link[:, :-1],
        np.diff(network.first_link),
    )
    slots["link"], slots["power"] = plan.link, plan.power
    aps = np.zeros(flat.shape[0], _AP)
    (aps["first"], aps["end"]), aps["budget"] = network.group.T, network.budget
    users = np.zeros(flat.users, _USER)
    users["pair_count"] = count = np.bincount(flat.pair_user, minlength=flat.users)
    users["first_rank"], users["min_rate"] = np.cumsum(count) - count, flat.min_rate
    return Walker(links, network.cross_gain, slots, aps, users)


def choices_of(flat: FlatProblem, neighbours: Ints) -> Choices:
    network, pairs = flat.network, np.zeros(len(flat.pair_ap), _PAIR)
    pairs["ap"], pairs["association_class"] = flat.pair_ap, flat.pair_class
    link_of = np.full((len(pairs), flat.shape[1]), OFF)
    link_of[network.pair, flat.link_slot % flat.shape[1]] = np.arange(len(network.pair))
    strength = np.bincount(network.pair, flat.best_link_rate, len(pairs))
    return Choices(
        usable_slots=np.flatnonzero(np.diff(network.first_link) > 0),
        link_of=link_of,
        pairs=pairs,
        ranked_pairs=np.lexsort((-strength, flat.pair_user)),
        neighbours=neighbours,
        serving_pair=np.full(2 * flat.users, OFF),
    )


def empty_journal(flat: FlatProblem, neighbours: int) -> Journal:
    aps, subchannels = flat.shape
    longest_move = 2 * (subchannels + neighbours + 2)
    return Journal(
        counts=np.zeros(1, _COUNTS),
        changes=np.zeros(longest_move, _CHANGE),
        slots=np.zeros((aps * subchannels, 2), np.int64),
        users=np.zeros(flat.users, np.int64),
    )
