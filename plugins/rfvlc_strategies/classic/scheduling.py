"""The proportional-fair scheduler, for one snapshot of the channels.

It gives a subchannel to the user with the highest ratio of its rate there to its average rate. A
snapshot has no past to average, so the user's rate on its other subchannels takes that place.
A slot is one subchannel of one AP.
"""

import importlib
from typing import Any

import numpy as np

from rfvlc_opt import Problem, State, aims_at, honours
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.problem.objectives import PROPORTIONAL_FAIR
from rfvlc_opt.support.arrays import Ints
from rfvlc_strategies.paper.subchannels import as_grids, slot_rates

_CLEARLY_HIGHER = 1 + 1e-9  # so that rounding cannot pass a slot to and fro
_STEPS_PER_NAT = 1000  # SciPy's matching may not end unless its costs are whole numbers


@honours("fix")
@aims_at(PROPORTIONAL_FAIR)
def proportional_fair(problem: Problem, state: State) -> dict[str, Ints]:
    """Each subchannel goes to the user whose rate it raises by the largest share."""
    rates = _rate_matrix(problem, state)
    holder = _one_slot_each(rates)
    _schedule(rates, holder)
    return as_grids(problem, holder)


proportional_fair.__name__ = "proportional-fair"  # the stage's name in the pipeline `fair`


def load_scipy() -> None:
    importlib.import_module("scipy.sparse.csgraph")


def _rate_matrix(problem: Problem, state: State) -> Any:
    """[user, slot], sparse by columns."""
    from scipy.sparse import lil_array

    slots = sum(tier.aps * tier.subchannels for tier in problem.instance.tiers.values())
    rates = lil_array((problem.instance.users, slots))
    for user, (own_slots, own_rates) in slot_rates(problem, state).items():
        rates[user, own_slots] = own_rates
    return rates.tocsc()


def _one_slot_each(rates: Any) -> Ints:
    """The user of each slot at the start, when every ratio is infinite.

    As many users as possible get a slot, and of all such ways this has the highest Σ log rate.
    """
    from scipy.sparse import eye_array, hstack
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    users, slots = rates.shape
    holder = np.full(slots, NOBODY)
    if rates.nnz:
        cost = rates.copy()
        cost.data = 1 + np.round(_STEPS_PER_NAT * (np.log(cost.data.max()) - np.log(cost.data)))
        going_without = eye_array(users) * (users * cost.data.max() + 1)
        user, slot = min_weight_full_bipartite_matching(hstack([cost, going_without], format="csr"))
        holder[slot[slot < slots]] = user[slot < slots]
    return holder


def _schedule(rates: Any, holder: Ints) -> None:
    """Apply the rule to slot after slot until none changes hands. Each change raises Σ log rate."""
    held = np.flatnonzero(holder != NOBODY)
    count = np.bincount(holder[held], minlength=rates.shape[0])
    total = np.zeros(rates.shape[0])
    total[holder[held]] = [rates[holder[slot], slot] for slot in held]
    has_changed = True
    while has_changed:
        has_changed = False
        for slot in np.flatnonzero(np.diff(rates.indptr)):
            before = holder[slot]
            if before != NOBODY and count[before] == 1:
                continue  # its ratio is infinite
            column = slice(*rates.indptr[slot : slot + 2])
            users, rate = rates.indices[column], rates.data[column]
            own = rate * (users == before)
            with np.errstate(divide="ignore", over="ignore"):
                ratio = rate / np.maximum(total[users] - own, 0)
            best = ratio.argmax()
            if before == NOBODY or ratio[best] > _CLEARLY_HIGHER * ratio[own.argmax()]:
                total[users] -= own
                count[users] -= users == before
                total[users[best]] += rate[best]
                count[users[best]] += 1
                holder[slot], has_changed = users[best], True
