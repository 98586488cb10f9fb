"""The best shares as a linear program, for associations in which some users have two APs."""

import math
from functools import partial

import numpy as np

from rfvlc_models.linear_program import Entries, LinearProgram, LpSolution
from rfvlc_models.time_sharing.network import Association, Shares
from rfvlc_models.time_sharing.objectives import GeometricMean, Goal, LeastRate
from rfvlc_opt.support.arrays import Floats, Ints, sum_by
from rfvlc_opt.support.errors import StrategyError

_OPTIONS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
_USERS_A_PROGRAM = 100  # or one step: the time that a program takes grows faster than its size
_LOG_PRECISION = 1e-8  # of the mean logarithm
_MOST_ROUNDS = 60  # of tangents; each cuts the error to about a quarter


def shares_by_lp(goal: Goal, association: Association) -> Shares:
    """Minimum rates that cannot be met together are given up."""
    network = goal.network
    sender, capacity = network.senders(association).T, network.capacity_of(association).T
    shares, time_price = np.zeros(sender.shape), np.zeros(network.steps * len(network.capacity))
    carrying = np.flatnonzero(capacity.any(axis=1))
    program = network.step_of_user[carrying] // math.ceil(_USERS_A_PROGRAM / network.users_per_step)
    for users in np.split(carrying, np.flatnonzero(np.diff(program)) + 1) if len(carrying) else ():
        senders, row = np.unique(sender[users], return_inverse=True)
        solve = partial(_solve, goal, users, row.reshape(-1, 2), capacity[users])
        if not (solved := solve(network.min_rate[users]) or solve(np.zeros(len(users)))):
            raise StrategyError(
                "HiGHS found no shares for an association; please report this fault"
            )
        shares[users], time_price[senders] = solved
    return Shares(shares[:, 0], shares[:, 1], time_price.reshape(network.steps, -1))


def _solve(
    goal: Goal, users: Ints, row: Ints, capacity: Floats, min_rate: Floats
) -> tuple[Floats, Floats] | None:
    """The shares [user, side] and the prices [row], or None if the minimum rates cannot be met."""
    network = goal.network
    most = np.minimum(capacity.sum(axis=1), network.demand[users])
    # Each rate is counted in the most that it can matter, so that tolerances are relative.
    unit = np.full(len(users), most.min()) if isinstance(goal, LeastRate) else most

    program, each = LinearProgram(_OPTIONS), np.arange(len(users))
    time = program.add_rows(int(row.max()) + 1, upper=1.0)
    carried = program.add_rows(len(users))  # a user's rate is at most what its shares give
    enough = program.add_rows(len(users), upper=np.where(min_rate > 0, -1.0, math.inf))
    per_need = 1 / np.where(min_rate > 0, min_rate, math.inf)
    share = np.stack(
        [
            program.add_variables(
                len(users),
                [
                    (each, time[row[:, side]], 1.0),
                    (each, carried, -capacity[:, side] / unit),
                    (each, enough, -capacity[:, side] * per_need),
                ],
            )
            for side in (0, 1)
        ],
        axis=1,
    )
    gain = goal.users(0.0)["weight"][users] * unit
    gain_unit = gain.max() or 1.0
    rate = program.add_variables(len(users), [(each, carried, 1.0)], gain / gain_unit)
    program.limit_variables(rate, 0 * most, most / unit)
    if isinstance(goal, LeastRate):
        above_level = program.add_rows(len(users), entries=[(each, rate, -1.0)])
        program.add_variables(1, [(0 * each, above_level, 1.0)], gain=1.0)
    if isinstance(goal, GeometricMean):
        even = (capacity / np.bincount(row.ravel())[row]).sum(axis=1)
        solved = _with_logarithms(program, rate, np.minimum(even / unit, 1))
    else:
        solved = program.minimise(-program.gain, math.inf)
    if solved is None:
        return None
    found = np.maximum(solved.primal[share], 0) * (capacity > 0)
    given = sum_by(row.ravel(), found.ravel())[row]
    # The least rate leaves time unused wherever it is not decided.
    given = np.where(given > 0, given, 1) if isinstance(goal, LeastRate) else np.maximum(given, 1)
    return found / given, np.maximum(solved.dual[time], 0) * gain_unit


def _with_logarithms(program: LinearProgram, rate: Ints, guess: Floats) -> LpSolution | None:
    """Maximise the sum of the logarithms of rates of at most 1, by ever more tangents."""
    loss = program.add_variables(len(rate), [], gain=-1.0)  # at least -ln(rate)

    def add_tangents(users: Ints, at: Floats) -> None:
        each = np.arange(len(users))
        entries: Entries = [(each, loss[users], -1.0), (each, rate[users], -1 / at)]
        program.add_rows(len(users), upper=np.log(at) - 1, entries=entries)

    for factor in (0.25, 0.5, 1, 2):
        add_tangents(np.arange(len(rate)), np.minimum(factor * guess, 1))
    for _ in range(_MOST_ROUNDS):
        if (solved := program.minimise(-program.gain, math.inf)) is None:
            break
        at = np.maximum(solved.primal[rate], 1e-4 * guess)
        error = -np.log(at) - solved.primal[loss]
        if error.sum() <= _LOG_PRECISION * len(rate):
            break
        loose = np.flatnonzero(error > _LOG_PRECISION / 10)
        add_tangents(loose, at[loose])
    return solved
