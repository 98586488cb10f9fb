"""Takes out of a solution the links that it does as well without."""

import numpy as np

from rfvlc_models.time_sharing.best_shares import Solution, shares_of, solution_of
from rfvlc_models.time_sharing.network import HOST, TOP_UP, Association
from rfvlc_models.time_sharing.objectives import Goal


def without_useless_links(goal: Goal, solution: Solution) -> Solution:
    """A link stays if it adds to the value, or if its user has no other and is counted."""
    if goal.network.is_equal and goal.network.steps == 1:
        return _without_second_links(goal, solution)
    return _without_idle_links(goal, solution)


def _without_second_links(goal: Goal, solution: Solution) -> Solution:
    """An equal share may carry bits that nobody needs."""
    network = goal.network
    for side, nowhere in ((TOP_UP, network.no_top_up), (HOST, network.no_host)):
        for user in np.flatnonzero(solution.association[side] != nowhere):
            fewer = Association(*(rows.copy() for rows in solution.association))
            fewer[side][user] = nowhere
            if network.is_linked(fewer)[user] and (other := solution_of(goal, fewer)):
                solution = other if other.value >= solution.value else solution
    return solution


def _without_idle_links(goal: Goal, solution: Solution) -> Solution:
    """A link that carries nothing may still ease the next handover, so the last step goes first."""
    network, rows = goal.network, np.array(solution.association)
    shares = np.array([solution.shares.of_host, solution.shares.of_top_up])
    carries = shares * network.capacity_of(solution.association) > 0
    nowhere = np.array([[network.no_host], [network.no_top_up]])
    for step in reversed(range(network.steps)):
        users, later = network.users_in(step, step + 1), network.users_in(step + 1, step + 2)
        own = rows[:, users]
        for side in (TOP_UP, HOST):
            fewer = own.copy()
            fewer[side] = nowhere[side]
            may_go = (own[side] != nowhere[side]) & ~carries[side, users]
            if step + 1 < network.steps:
                next_rows = rows[:, later]
                harms = network.factors(fewer, next_rows) < network.factors(own, next_rows)
                may_go &= ~(harms & carries[:, later]).any(axis=0)
            is_last_link = may_go & (fewer == nowhere).all(axis=0)
            spare = (own != nowhere).any(axis=0).sum() - network.users_to_link
            may_go &= ~is_last_link | (is_last_link.cumsum() <= spare)
            own[side, may_go] = nowhere[side]
    association = Association(*rows)
    new_shares = shares_of(goal, association) if network.is_equal else solution.shares
    return solution._replace(association=association, shares=new_shares)
