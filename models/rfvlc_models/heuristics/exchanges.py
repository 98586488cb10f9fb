"""Plans that differ from a given one by one link, and by what must change with it.

Where many users must be served under strong interference, a new link calls for new powers
everywhere. Annealing changes a few at a time, and seldom gets there. Polishing these plans does.
"""

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.heuristics.plan import Plan


def exchanged(flat: FlatProblem, plan: Plan, link: int) -> Plan | None:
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
        options = options[~np.isin(network.user[options], network.user[plan.link[plan.link != OFF]])]
        if len(options):
            plan.link[ap, q] = options[merit[options].argmax()]
    plan.switch_off(plan.link == OFF)
    served = np.unique(network.user[plan.link[plan.link != OFF]])
    return plan if len(served) >= flat.min_served else None
