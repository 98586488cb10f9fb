"""Fair problems in which each user gets a single link, and there are few ways to choose them.

The LP lets links take turns, which is worth much there, so its bound closes slowly. It is quicker
to branch until the links are settled. The best powers are then a convex problem.
"""

from collections import Counter

import numpy as np

from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.flat import FlatProblem
from rfvlc_models.heuristics.plan import empty_plan
from rfvlc_models.heuristics.polishing import refined
from rfvlc_models.linear_program import Entries, LinearProgram
from rfvlc_models.proof.region import Decision, Region
from rfvlc_models.proof.single_links import Tangents, single_links, tangents_at
from rfvlc_models.proof.tree import Node
from rfvlc_opt.problem.objectives import MAX_MIN, PROPORTIONAL_FAIR
from rfvlc_opt.support.arrays import Floats

# A cost on each logarithm of a power, above HiGHS's tolerance. With it the weights leave no
# negative slope towards a power of 0, which would make the bound infinite.
_TILT = 1e-6


def has_few_choices(search: Search) -> bool:
    flat, network = search.flat, search.flat.network
    if flat.objective.name not in _CLOSERS or not search.is_small:
        return False
    # A user may hold all the links of one pair in each class.
    if (flat.most_rate(np.ones(len(network.user))) > 1).any():
        return False
    ways: Counter[int] = Counter({0: 1})  # by the slots taken, as bits
    for user in range(flat.users):
        before, ways = ways, Counter()
        for slot in flat.link_slot[network.user == user].tolist():
            ways.update(
                {taken | 1 << slot: n for taken, n in before.items() if not taken >> slot & 1}
            )
        if len(ways) > search.tuning.policy.few_choices:
            return False
    return ways.total() <= search.tuning.policy.few_choices


def next_choice(flat: FlatProblem, region: Region) -> Decision | None:
    """A slot for a user who has no other, or else the best link of the user with fewest left."""
    left = np.bincount(flat.network.user[region.allowed], minlength=flat.users)
    rivals = np.bincount(flat.link_slot[region.allowed], minlength=region.low.size)
    claims = region.allowed & (left[flat.network.user] == 1) & (rivals[flat.link_slot] > 1)
    if claims.any():
        return Decision("link", int(claims.argmax()), True)
    if left.max() <= 1:
        return None
    own = region.allowed & (flat.network.user == np.where(left > 1, left, np.inf).argmin())
    return Decision("pair", int(flat.network.pair[(own * flat.best_link_rate).argmax()]), True)


def solve_settled(search: Search, node: Node) -> None:
    """Find the best powers on the region's single links, and bound the region by them."""
    flat, link = search.flat, single_links(search.flat, node.region)
    if link is None:
        return
    plan, slot = empty_plan(flat), flat.link_slot[link]
    plan.link.flat[slot], plan.power.flat[slot] = link, node.region.low.flat[slot]
    for stretched in (False, True):
        if node.bound > search.target:
            search.update_incumbent(refined(flat, trial := plan.copy(), stretched))
            search.effort.spend(search.tuning.costs.polish)
            _CLOSERS[flat.objective.name](search, node, trial.power.flat[slot])


def _close_by_floor(search: Search, node: Node, power: Floats) -> None:
    """The least powers for a floor above the region's optimum break a budget."""
    if search.cutoff > search.formulation.floor:
        search.reformulate(search.formulation._replace(floor=search.cutoff))
    node.narrow(search.master.relaxation)


def _close_by_tangents(search: Search, node: Node, power: Floats) -> None:
    tangents = tangents_at(search.flat, node.region, power)
    weight = _best_weights(tangents, search.flat.problem.seconds_left())
    if weight is not None:
        node.tighten_by_tangents(power, weight)


def _best_weights(tangents: Tangents, seconds: float) -> Floats | None:
    """The duals of the LP that maximises Σ ln R under the tangents."""
    if not (np.isfinite(tangents.log_rate).all() and np.isfinite(tangents.slope).all()):
        return None
    lp, count = LinearProgram(), len(tangents.log_rate)
    rows, (victim, source) = lp.add_rows(count, tangents.log_rate), np.nonzero(tangents.slope)
    slopes: Entries = [(source, rows[victim], -tangents.slope[victim, source])]
    steps = lp.add_variables(count, slopes, gain=-_TILT)
    log_rates = lp.add_variables(count, [(np.arange(count), rows, 1.0)], gain=1.0)
    lp.limit_variables(steps, *tangents.step_range)
    lp.limit_variables(log_rates, *tangents.log_rate_range)
    solution = lp.minimise(-lp.gain, seconds)
    # Without a minimum rate, a weight that is rounded to above 1 would give no bound.
    most = np.where(np.isinf(tangents.log_rate_range[0]), 1.0, np.inf)
    return None if solution is None else np.clip(solution.dual[rows], 0, most)


_CLOSERS = {MAX_MIN: _close_by_floor, PROPORTIONAL_FAIR: _close_by_tangents}
