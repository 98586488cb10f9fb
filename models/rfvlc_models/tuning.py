"""The numbers that tune `joint`, `global` and `--certify`.

None of them can make a bound wrong: they decide only how good an answer is, and how soon it comes.
They were found by trial on drops of the paper's network, of rooms and of dense networks, and no
theory stands behind them. To try others, hand a changed `Tuning` to `branch_and_price.solving`.
Gaps, precisions and tolerances are relative unless they say otherwise. Work is in the units of
`WorkCosts`. Limits that come from floating point, and constants that are compiled into a kernel,
stand beside the code that uses them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, kw_only=True)
class Policy:
    """Which steps run, and how much each may do. See `branch_and_price.policy`."""

    small_links: int = 400  # a network with no more is *small*: a node takes only milliseconds
    good_enough_gap: float = 5e-3  # it leaves annealing and long branching little to gain
    any_allocation_gap: float = 0.5  # for when any feasible allocation will do
    multipliers_share: float = 0.35  # of a wide network's effort; the rest is for its proof

    # The search for an allocation.
    easy_rate_loss: float = 3e-3  # where minimum rates cost the local search more, it needs help
    search_work: float = 10.0
    search_work_if_small: float = 3.0
    exchange_work: float = 2.0  # in a small, wide network where users must be served
    search_nodes: int = 30  # in a small network
    nodes_to_find_any: int = 200  # where no other step has found an allocation
    quick_lp_aps: int = 50  # up to here, the LP of a wide network takes a fraction of a second
    # For max-min: dives start at these shares of the highest floor that the LP can meet.
    dive_floors: tuple[float, ...] = (0.998, 0.99, 0.97, 0.9)
    few_choices: int = 1000  # of one link for each user: a fair problem tries so many one by one

    # A bound without a time limit.
    root_work: float = 75.0
    branching_work: float = 20.0
    bound_nodes: int = 100  # in a small network, at the gap that was asked for
    finest_wide_tolerance: float = 2.5e-3


@dataclass(frozen=True, kw_only=True)
class LocalSearchTuning:
    neighbours: int = 3  # APs that answer when a slot is switched on or off
    shortlist: int = 3  # a user is tried where it is among this many strongest on some slot
    passes: int = 3  # over the users, and over the APs that may sleep
    opening_sweeps: int = 4  # before any user is held to one AP
    sweeps: int = 2  # after a change of association
    sweeps_after_sleep: int = 3
    near_miss: float = 1e-4  # a move that loses less than this gets its sweeps once more
    least_rise: float = 1e-6  # of the objective, for a move to be kept
    liftable_share: float = 0.5  # of its minimum rate: a user with more may be lifted to it
    dropped_one_in: int = 4  # of the users below their minimum, at each step


@dataclass(frozen=True, kw_only=True)
class AnnealingTuning:
    """Temperatures and penalties are in units of one busy slot's part of the objective."""

    moves_a_slot: int = 5000
    most_moves: int = 1_500_000  # in one run
    most_slots: int = 2000  # past this, a run is too short to match the local search
    # Up to so many slots, one run starts from each of these temperatures.
    temperatures: tuple[tuple[float, tuple[float, ...]], ...] = (
        (50, (1.0, 0.5, 0.2, 0.1)),
        (500, (0.4, 0.15, 1.0, 0.05)),
        (math.inf, (0.02, 0.01)),
    )
    last_temperature: float = 2e-3
    time_share: float = 0.6  # of what is left of a time limit
    neighbours: int = 4  # APs that a move may involve beside its own
    # The chance of each kind of move, in the order of `random_walk.Move`.
    move_odds: tuple[float, ...] = (0.36, 0.06, 0.03, 0.04, 0.13, 0.16, 0.08, 0.135, 0.005)

    # Prices and penalties change between epochs.
    moves_an_epoch: int = 1000
    fewest_epochs: int = 80
    most_epochs: int = 200
    damping: float = 0.3  # the share of its full step that each price takes
    budget_stiffness: float = 2.0  # of the augmented Lagrangian, for each subchannel
    first_penalty: float = 0.1  # on missing the minimum rate, where users must be served
    penalty_rise: float = 1.2  # for a user who is short and should not be
    penalty_decay: float = 0.98  # for the others
    decay_until: float = 0.5  # of the run; any later, users would drop out to the end
    penalty_range: tuple[float, float] = (1e-3, 1e4)

    # The fair objectives measure rates against a *level*.
    first_level: float = 0.25  # of the weakest user's highest possible rate
    level_rank_one_in: int = 5  # it follows the rate that one user in so many falls below
    level_step_range: tuple[float, float] = (0.3, 3)  # as factors, before damping
    sharpness_range: tuple[float, float] = (3.0, 15.0)  # of the soft minimum: start and end
    weight_step: float = 0.1  # the most by which the logarithm of a max-min weight changes
    weight_range: tuple[float, float] = (0.3, 10)

    # Which allocations are kept.
    sample_after: float = 0.3  # of the run
    sample_every: int = 4  # epochs
    liftable_share: float = 0.7  # of its minimum rate: a user who ends with more is lifted to it


@dataclass(frozen=True, kw_only=True)
class ExchangeTuning:
    starts: int = 5  # of the powers, for a promising choice of links
    promising: float = 0.93  # of the best value
    start_decades: float = 2.5  # below an equal share of the budget


@dataclass(frozen=True, kw_only=True)
class MasterTuning:
    """The form of the relaxation, and column generation on it."""

    largest_cluster: int = 48  # APs; a lattice's cost grows with the square of this
    most_counted_links: int = 4  # past this, rounding a user's share to whole links costs little
    few_users: int = 40  # up to here users without RF are counted too, or they take the fractions
    slight_min_rate: float = 0.01  # of a link's best rate: in a wide block, any use covers it
    first_power_factors: tuple[float, ...] = (1.0, 0.8, 1.25)  # of the first columns
    columns_kept: int = 500  # at least, when old ones are deleted
    columns_kept_a_block: int = 10
    recent_solves: int = 10  # a new formulation takes the columns that so many have used

    # Rows may be broken at a penalty, in units of one busy slot's gain.
    first_penalty: float = 12.0
    penalty_rise: float = 10.0
    penalty_decay: float = 0.5  # from one region to the next
    most_penalty: float = 1e9
    near_bound: float = 3e-3  # an LP this near its bound will not shed its slack by more columns

    # Wentges smoothing: pricing goes only a step of the way from the stability centre to the LP's
    # multipliers. The step grows after a better estimate, and shrinks after a far worse one.
    first_step: float = 0.6
    step_range: tuple[float, float] = (0.1, 0.7)
    step_rise: float = 1.3
    step_fall: float = 0.6

    # The tolerance of pricing.
    most_rounds: int = 300
    first_tolerance: float = 1e-3  # before there is an LP to measure against
    coarse_share: float = 0.1  # of the distance from the LP to the bound: it may be this coarse
    fine_share: float = 0.3  # of the precision wanted: it need never be finer
    refinement: float = 5.0  # it is divided by this when pricing finds nothing
    closing_precision: float = 0.1  # a factor, where a little more may close the region
    least_column_gain: float = 0.01  # of a block's tolerance
    first_patience: int = 3000  # boxes, after which a block's tolerance doubles
    most_patience: int = 30_000
    far_miss: float = 3.0  # times its tolerance
    most_far_misses: int = 4

    # How near the LP must come to the bound at the root.
    root_share: float = 0.03  # of the way from the bound to the target
    root_share_at_floor: float = 0.5
    root_gap_share: float = 0.1  # of the gap asked for: nearer is not needed
    finest_root_precision: float = 1e-6
    wide_root_precision: float = 2e-3  # the proof on wide blocks will be coarser still


@dataclass(frozen=True, kw_only=True)
class BranchingTuning:
    """Diving, and branch and bound on the whole problem."""

    dive_steps: int = 200
    dive_precision: float = 2e-3
    dive_batch_one_in: int = 3  # of the open decisions are tried together, if that is two or more
    polish_margin: float = 1e-3  # a dive's end is polished carefully if this far above the cutoff
    polish_every: int = 16  # nodes, at which even a very fractional solution is
    stretch_rise: float = 0.1  # of the gap: what use of the evaluator's tolerance must gain

    # A region is bounded roughly, and then finely if that suggests no split.
    rough_gap_share: float = 0.1
    rough_target_share: float = 0.3  # of the way from the bound to the target
    distance_without_incumbent: float = 0.01  # of the bound, in place of that way
    fine_gap_share: float = 0.01
    inherited_numbers: float = 2e7  # in the multipliers that open regions start from: 160 MB

    # The wide blocks of one region.
    proof_tries: int = 4
    proof_work: float = 10.0  # for each try
    proof_room_share: float = 0.9  # of the room below the target, as the tolerance
    refutation_room: float = 0.1  # of a typical value, where the estimate is −∞
    unranked_precisions: float = 3.0  # a bound this far above its estimate ranks the region badly
    ranking_precisions: float = 2.0  # and is then proved to this tolerance
    surprise_share: float = 0.3  # of the tolerance: better columns call for another LP

    # Pseudocosts. Before a split has been tried, it is expected to close this share of the gap.
    prior_falls: tuple[tuple[str, float], ...] = (
        ("awake", 3.0),
        ("user", 1.0),
        ("pair", 1.0),
        ("count", 1.0),
        ("link", 0.5),
        ("power", 0.1),
    )
    # Under max-min, settling who joins which AP comes first by far.
    prior_falls_at_floors: tuple[tuple[str, float], ...] = (("link", 0.15), ("power", 0.02))
    full_stake: float = 0.5  # mean links. A split that decides on less is expected to gain less
    least_fall: float = 1e-3  # of the gap, so that one idle half does not hide the other

    # The floors of max-min.
    floor_precision: float = 1e-3  # of the bisection at the root
    floor_gap_share: float = 0.1  # or this share of the open gap
    negligible_floor: float = 1e-6  # of a typical value
    gap_kept: float = 0.33  # from one floor to the next, in branch and bound
    gap_kept_if_limited: float = 0.55  # smaller steps, since the effort may end within one
    least_fall_by_floors: float = 1.0  # times the open gap, for links to stay counted
    stale_floor: float = 1e-4  # a floor this far below the cutoff is raised


@dataclass(frozen=True, kw_only=True)
class PricingTuning:
    """The search for a block's best use, and the proof that there is no better."""

    narrow_aps: int = 5  # a block with more is *wide*
    large_aps: int = 20  # a block with more is *large*

    # Narrow blocks.
    boxes_a_work_unit: float = 1e4  # the patience, once little effort is left
    threaded_work: float = 1e-3  # threads pay where the last pass took this much
    fewest_chunks: int = 4
    chunked_work: float = 2e-3  # and past this the clock is read after each chunk
    blocks_a_chunk: int = 256

    # The search in a wide block.
    kicks_an_ap: int = 6
    answering_aps: int = 6  # in a large block; otherwise all answer a kick

    # The proof in a wide block, where boxes and a lattice take turns.
    least_box_share: float = 0.03  # of the work, where many links send or lattices have won
    box_share_if_few_send: float = 0.5
    box_share_if_fine: float = 0.9  # at a tolerance that no lattice reaches
    boxes_a_turn: int = 500
    box_head_start: float = 5e-3  # work, as if the lattice had done it
    slow_lattice_work: float = 3.0  # where few links send, it will lose at a finer tolerance
    nodes_between_trials: int = 4  # of the lattice's likeliest point
    rounding_share: float = 0.7  # of the tolerance, what rounding to the knots may take
    surprise: float = 2.0  # times the tolerance of all blocks: a better column ends the proof

    # Each lattice of a block aims at a finer tolerance than the last.
    first_aim: float = 1.0  # in nats for each busy link
    work_exponent: float = 2.4  # the work grows with about this power of the aim's inverse
    work_margin: float = 0.7  # of the effort left, what the last lattice is expected to take
    finer_range: tuple[float, float] = (0.3, 0.92)  # factors on the aim
    last_factor: float = 0.6  # where the effort allows a smaller one, a lattice comes in between

    # The passes over the wide blocks at the root.
    glance_work: float = 0.03  # for ten APs in the first pass, which is to get any bound at all
    pass_work: float = 1.0  # for a block, in the second
    work_rise: float = 5.0  # after a pass that did not end
    last_pass_from: float = 0.2  # a pass that would take this share of the effort left takes it all
    last_pass_share: float = 0.5  # of the last pass's work: with less left, no other starts
    near_enough: float = 1.5  # times the finest tolerance: no further pass starts
    finer_a_pass: float = 0.15  # at most, since the multipliers must keep up
    finer_for_boxes: float = 0.02  # their cost depends far less on the tolerance
    gap_share: float = 0.95  # of the room below the target: no pass need be finer
    recentring_share: float = 0.3  # of the effort left, for new multipliers between two passes
    recentring_precision: float = 0.1  # of the tolerance
    first_ceiling: float = 1.3  # times the estimate, for max-min while the bound is far higher
    # Once the wide blocks add only this share of what the LP leaves open, branching gains more.
    minor_share: float = 0.15
    minor_share_if_small: float = 0.4


@dataclass(frozen=True, kw_only=True)
class LatticeTuning:
    """Steps are between the logarithms of knots. Profits are in nats on a typical link."""

    # The knots.
    finest_step: float = 0.12  # of power, where rates are high
    coarsest_step: float = 1.5
    faint_step: float = 2.5  # where they are low, and errors with them
    sensitivity_step: float = 0.6  # of the step of power: these knots make no more patterns
    faint_sinr: float = 5.0  # steps widen below about this
    usual_range: float = 5.0  # and this far from the logarithm of an AP's usual power
    least_usual: float = 0.2  # of an idle AP's usual power, for one that is known to send less
    quiet_quantile: float = 0.1  # SINRs are taken at the interference that so few links fall below
    quiet_share: float = 0.3  # times this
    last_sinr: float = 0.15  # times step², at the lowest knot of power
    most_last_snr: float = 0.7  # likewise. With more, all APs would do best at that knot
    strong_snr: float = 0.1  # its inverse. In a weaker block that SNR falls with the best one
    free_noise: float = 0.2  # times step², for what the lowest knot of sensitivity gives away
    free_signal: float = 0.002  # times step⁴, likewise
    most_knots: int = 120  # for one variable; its level must fit in a byte
    most_entries: float = 2e7  # in the tables: 160 MB
    step_rise: float = 1.3  # for as long as there are too many
    capped_below: float = 0.3  # of a link's best rate: a lower minimum rate is taken as met

    # The cliques. A sweep of messages visits an entry for each pair of a state and a pattern.
    clique_patterns: float = 8000  # at most, on average
    most_pair_entries: float = 1.5e8
    # For each unit of work and each pair of APs. With more APs, a strong root is worth more.
    pair_entries_a_work_unit: float = 6e4
    most_aps_in_fours: int = 30  # in a larger block, messages settle too slowly among cliques of 4
    clique_tries: int = 12  # random starts of the search for them
    background_aps: float = 4.0  # of median strength, send while a coupling is measured

    # The tree.
    faintest_interference: float = 5e-3  # what can cost less gets no messages
    sweeps: int = 8  # at one visit of a node
    sweeps_at_root: int = 4  # where many labels drop out after each visit
    least_fall: float = 0.15  # of the way to the cutoff, in one sweep; after less, it is split
    least_fall_at_root: float = 0.03
    momentum: float = 0.7  # of the messages' last change, at the root
    softness: float = 0.05  # a label with this much slack is 1/e as likely as the best
    saturation: float = 0.25  # past this, a victim's loss grows with the logarithm
    own_clique_weight: float = 0.1  # of a victim in the clique of the AP that is split
    most_waiting_bytes: float = 2e8  # past this the search goes depth first


@dataclass(frozen=True, kw_only=True)
class WorkCosts:
    """What each step counts for. A *work unit* is about a second on one core of a fast machine."""

    lp_solve: float = 2e-3
    lp_variable: float = 2e-6
    lp_pivot: float = 2e-5
    lp_pivot_row: float = 4e-9  # for each row, in each pivot
    polish: float = 1e-2  # by the interior-point method
    polished_link: float = 3e-4
    box_candidate: float = 5e-8  # one candidate in one box
    box_aps: int = 6  # that holds for so many APs, and grows in proportion in a wide block
    response: float = 2.5e-8  # for each AP and candidate that a best response looks at
    lattice_ap: float = 1e-3  # to set one up, for each AP
    lattice_entry: float = 1.9e-10  # one visit
    lattice_step: float = 6e-4


@dataclass(frozen=True, kw_only=True)
class AdamTuning:
    """The descent on the prices of a long trace. Lengths are in about one user's utility."""

    steps: int = 300
    lengths: tuple[float, float] = (0.3, 0.002)  # of the first step and of the last
    momentum: float = 0.8
    memory: float = 0.9  # of the slopes' squares
    damping: float = 0.05  # added to a slope's usual size
    host_precision: float = 0.3  # of each host's bound, in lengths of the step
    mixing: float = 6.0  # the relaxed choices of about one in so many steps guide the search


@dataclass(frozen=True, kw_only=True)
class DescentTuning:
    """The r-algorithm on the prices of time sharing. Its steps are taken a window at a time."""

    window: int
    most_windows: int
    least_progress: float  # in a window, as a share of the way still to go
    first_step: float = 1.0  # of one that would reach the aim if the bound were linear
    dilation: float = 2.5
    step_rise: float = 1.3  # on a long line
    step_fall: float = 0.95  # after a line of one step
    mixed_steps: int = 40  # the last ones, whose relaxed choices guide the search
    most_dense_prices: int = 700  # a trace with more gets `adam`
    dense_cost: float = 1 / 150  # on a trace, of each entry of the square matrix, in open links
    adam: AdamTuning = AdamTuning()


@dataclass(frozen=True, kw_only=True)
class AssociationAnnealingTuning:
    """Temperatures and penalties are in units of about one user's utility."""

    temperatures: tuple[float, float] = (0.1, 0.01)
    epochs: int = 100
    most_moves_an_epoch: int = 100_000
    work_share: float = 0.5  # for one run, of all the work so far
    move_cost: float = 4.0
    spread: float = 0.5  # the odds of a user's best link, beside those of its relaxed choice
    first_level: float = 0.5  # of the bound: the value to beat while there is no incumbent
    first_penalty: float = 1.0
    least_penalty: float = 0.3
    penalty_rise: float = 1.2
    penalty_decay: float = 0.97


@dataclass(frozen=True, kw_only=True)
class StepTreesTuning:
    """See `time_sharing.step_trees`."""

    adam: AdamTuning = AdamTuning(lengths=(0.06, 0.003))
    patience: int = 10  # a leaf is split once it has been the highest so often
    growing_share: float = 0.85  # of the moves; in the last ones, the newest leaves settle
    leaf_mixing: float = 0.2  # the weight of a leaf's newest relaxed choice


class TraceRound(NamedTuple):
    """One sweep of windows over a trace, and then the tree of each step grows."""

    width: int  # of a window, in steps
    least_taken: float  # a link is tried only if the relaxation chose it so often
    effort: float  # of each window, in steps of the prices
    moves: int  # of the trees' prices


@dataclass(frozen=True, kw_only=True)
class TraceTuning:
    """See `time_sharing.trace_policy`."""

    limited_work: float = 5.5e7  # of `joint`, and of `--certify`: later rounds gain little
    usual_links: int = 20_000  # of all steps; with more, that work grows in proportion
    wide_gap: float = 0.02  # these two take the place of a single drop's
    overtime: float = 1.6
    rounds: tuple[TraceRound, ...] = (
        TraceRound(1, 0.02, 300, 0),
        TraceRound(1, 0.0, 300, 300),
        TraceRound(2, 0.01, 600, 400),
        TraceRound(3, 0.01, 1000, 600),
        TraceRound(2, 0.0, 3000, 800),
        TraceRound(5, 0.01, 3000, 1200),
        TraceRound(4, 0.0, 10_000, 2400),
    )
    first_rounds: int = 2  # before a short trace goes to the tree
    widest_repair: int = 4  # of a step in which no feasible association is known
    repair_effort: float = 3000
    least_rate_effort: float = 1000  # of a window for max-min, for each of its steps
    least_rate_share: float = 0.3  # or so much of the effort so far, if that is more
    widths_for_least_rate: tuple[int, ...] = (1, 2, 3, 4, 6, 8)
    step_trees: StepTreesTuning = StepTreesTuning()


@dataclass(frozen=True, kw_only=True)
class TimeSharingTuning:
    """See `time_sharing.policy`. A unit of work is one open link in one step, with equal shares."""

    quick_gap: float = 3e-3  # of `joint`
    quick_work: float = 6e7
    bound_work: float = 1.2e8  # of `--certify` without a time limit
    # Max-min can rise by a tenth in one late step, so a search that is still far off goes on.
    wide_gap: float = 5e-3
    overtime: float = 3.0  # of either effort, while the gap is wide
    free_cost: int = 5  # of a link with free shares
    window_cost: int = 3000  # of the Python around a kernel
    any_allocation_gap: float = 0.5

    target_step: float = 0.5  # from the bound, as a share of the way to the incumbent
    good_round: float = 0.7  # if a round leaves more of the gap than this, the next gets more nodes
    first_nodes: float = 2.0  # for each user
    growth: float = 3.0

    traces: TraceTuning = TraceTuning()
    annealing: AssociationAnnealingTuning = AssociationAnnealingTuning()
    at_root: DescentTuning = DescentTuning(window=60, most_windows=16, least_progress=0.02)
    least_root_window: int = 20  # with fewer users than `at_root.window`, it has a step for each
    # A descent may wander for hundreds of steps before it falls. Branching is no cure for that.
    patiently: DescentTuning = DescentTuning(window=60, most_windows=16, least_progress=0)
    at_node: DescentTuning = DescentTuning(window=25, most_windows=15, least_progress=0.15)
    overshoot: float = 0.5  # steps aim so many gaps below the target
    host_precision: float = 0.1  # of all hosts' bounds together, in gaps
    most_roots: int = 300  # past this, top-ups' loads are split depth first
    most_narrowings: int = 4  # of one region
    worthwhile_narrowing: float = 0.1  # the share of links closed after which it is tried again
    most_users_to_narrow: int = 300  # it costs about as much as a step for each user
    least_doubt: float = 0.05  # a load that is more certain than this is not split on


@dataclass(frozen=True, kw_only=True)
class Tuning:
    policy: Policy = Policy()
    local_search: LocalSearchTuning = LocalSearchTuning()
    annealing: AnnealingTuning = AnnealingTuning()
    exchanges: ExchangeTuning = ExchangeTuning()
    master: MasterTuning = MasterTuning()
    branching: BranchingTuning = BranchingTuning()
    pricing: PricingTuning = PricingTuning()
    lattice: LatticeTuning = LatticeTuning()
    costs: WorkCosts = WorkCosts()
    time_sharing: TimeSharingTuning = TimeSharingTuning()


TUNING = Tuning()
