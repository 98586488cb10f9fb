"""Below the root: diving for a good allocation, and branch and bound for the proof."""

import math
from typing import NamedTuple

from rfvlc_models.branch_and_price.branching import Split, any_split, splits
from rfvlc_models.branch_and_price.column_generation import ColumnGeneration, Precision
from rfvlc_models.branch_and_price.few_choices import has_few_choices, next_choice, solve_settled
from rfvlc_models.branch_and_price.primal import round_lp, stretch
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.endings import SMALLEST_GAP
from rfvlc_models.proof.lagrangian import Multipliers
from rfvlc_models.proof.region import Decision
from rfvlc_models.proof.tree import Node, Tree


def dive(search: Search) -> None:
    """Take the likeliest decisions, several at a time, until the LP's solution is a plan."""
    generation, tuning = search.root, search.tuning.branching
    optimum = generation.optimum if generation else None
    if generation is None or optimum is None or not optimum.feasible:
        return
    for _ in range(tuning.dive_steps):
        if search.finished or search.effort.left == 0 or optimum.value <= search.cutoff:
            break
        options = next(splits(generation.node.region, optimum.fractional), [])
        likely = [split.likely for split in sorted(options, key=lambda split: -split.lean)]
        deeper = _step_down(search, generation, likely) if likely else None
        if deeper is None or deeper.optimum is None:
            break
        generation, optimum = deeper, deeper.optimum
        round_lp(search, optimum)
    round_lp(search, optimum, carefully=optimum.value * (1 - tuning.polish_margin) > search.cutoff)


def _step_down(
    search: Search, above: ColumnGeneration, likely: list[Decision]
) -> ColumnGeneration | None:
    """The first that stays promising: a batch of the decisions, the likeliest, or its opposite."""
    tuning, node = search.tuning.branching, above.node
    batch, tries = likely[: len(likely) // tuning.dive_batch_one_in], []
    if len(batch) > 1:
        tries.append(batch)
    for decisions in [*tries, [likely[0]], [likely[0].opposite()]]:
        inner = Node(search.flat, (*node.decisions, *decisions), node.bound)
        inner.narrow(search.master.relaxation)
        trial = _relax(
            search, inner, lambda bound: tuning.dive_precision * bound, above.multipliers
        )
        if trial.estimate > search.target and trial.optimum and trial.optimum.feasible:
            return trial
    return None


def _relax(
    search: Search, node: Node, precision: Precision, guess: Multipliers | None
) -> ColumnGeneration:
    master, tuning = search.master, search.tuning.master
    generation, penalty = search.generation_for(node), master.penalty
    generation.run(precision, guess)
    # A penalty that was raised only to refute this region would unsettle the next.
    if generation.optimum and generation.optimum.feasible:
        penalty = master.penalty
    master.penalty = max(tuning.first_penalty, tuning.penalty_decay * penalty)
    return generation


def try_every_choice(search: Search) -> None:
    """Where there are few choices of links, bound each. One that resists keeps its bound."""
    if search.finished or not has_few_choices(search):
        return
    search.tree = tree = Tree(search.flat, search.tree)
    while (node := tree.current) and search.effort.left:
        search.nodes += 1
        node.narrow(search.master.relaxation)
        decision = next_choice(search.flat, node.region) if node.bound > search.target else None
        if decision:
            tree.split(decision)
        else:
            solve_settled(search, node)
            tree.close()
        search.report()


def close_gap(search: Search, max_nodes: float = math.inf) -> None:
    """Branch and price, on a formulation that leaves nothing out."""
    if search.finished or search.effort.left == 0:
        return
    if search.is_wide and not search.formulation.exact_min_rates:
        search.reformulate(search.formulation._replace(exact_min_rates=True))
    if search.flat.objective.is_least_rate:
        _branch_at_floors(search, max_nodes)
    else:
        _branch(search, max_nodes)


def _branch_at_floors(search: Search, max_nodes: float) -> None:
    """The proof of a floor shows little until it is done, so the floors come down in steps."""
    tuning, last_node = search.tuning.branching, search.nodes + max_nodes
    kept = tuning.gap_kept if search.effort.is_unlimited else tuning.gap_kept_if_limited
    while not search.finished and search.effort.left and search.nodes < last_node:
        before, floor = (search.bound, search.cutoff), max(search.cutoff, 0.0)
        if search.incumbent and search.bound < math.inf:
            excess = kept * (search.bound - floor)
            if excess > search.gap * floor:
                floor += excess
        counted = search.formulation.counted * _counting_links_pays(search)
        search.reformulate(search.formulation._replace(counted=counted, floor=floor, ceiling=0.0))
        search.tree = Tree(search.flat, search.tree)
        _branch(search, last_node - search.nodes)
        if (search.bound, search.cutoff) == before:
            return


def _counting_links_pays(search: Search) -> bool:
    """Counts make a small LP several times as slow, so they must have done much at the root.

    They do where one RF link is worth far more than the floor, as in a room with one WiFi AP.
    """
    if search.is_wide or not search.is_small:
        return True
    open_gap = search.bound - max(search.cutoff, 0.0)
    return search.fall_by_floors > search.tuning.branching.least_fall_by_floors * open_gap


class _Inheritance(NamedTuple):
    """What a region leaves to its two halves."""

    lp_value: float
    multipliers: Multipliers | None
    split: Split | None = None  # where the LP suggested it


def _branch(search: Search, max_nodes: float) -> None:
    """Split the region with the highest bound, until the target is met or the effort is spent.

    It starts again from the root unless `search.tree` is part of the way through.
    """
    if search.tree.current is None:
        search.tree = Tree(search.flat, search.tree)
    tree, tuning, last_node = search.tree, search.tuning.branching, search.nodes + max_nodes
    inherited: dict[tuple[Decision, ...], _Inheritance] = {}
    if (root := search.root) and root.optimum:
        cardinalities = len(search.master.relaxation.cardinalities.user)
        fits = len(root.optimum.multipliers.rate) == cardinalities
        inherited[()] = _Inheritance(root.optimum.value, root.multipliers if fits else None)
    while (node := tree.current) and node.bound > search.target and search.nodes < last_node:
        if search.effort.left == 0:
            return
        search.nodes += 1
        stale_floor = search.cutoff > search.formulation.floor * (1 + tuning.stale_floor)
        if search.flat.objective.is_least_rate and stale_floor:
            search.reformulate(search.formulation._replace(floor=search.cutoff))
        search.master.delete_old_columns()
        parent = inherited.pop(node.decisions, None)
        decision, inheritance = _explore(search, node, parent.multipliers if parent else None)
        if parent and parent.split:
            fall = parent.lp_value - inheritance.lp_value
            search.pseudocosts.record(parent.split, node.decisions[-1], fall)
        if search.effort.left == 0 and node.bound > search.target:
            return
        if decision is None:
            tree.close()
            continue
        if len(inherited) * len(search.flat.network.user) > tuning.inherited_numbers:
            inheritance = inheritance._replace(multipliers=None)
        for half in (decision, decision.opposite()):
            inherited[*node.decisions, half] = inheritance
        tree.split(decision)


def _explore(
    search: Search, node: Node, guess: Multipliers | None
) -> tuple[Decision | None, _Inheritance]:
    """Bound the region, and say how to split it unless it is done with."""
    tuning, gap, fractional = search.tuning.branching, max(search.gap, SMALLEST_GAP), None

    def rough(bound: float) -> float:
        distance = tuning.distance_without_incumbent * bound
        if search.incumbent:
            distance = bound - search.target
        return max(tuning.rough_gap_share * gap * bound, tuning.rough_target_share * distance)

    def fine(bound: float) -> float:
        return tuning.fine_gap_share * gap * bound

    node.narrow(search.master.relaxation)
    for precision in (rough, fine):
        generation = _relax(search, node, precision, guess)
        _prove(search, generation, precision)
        optimum, guess = generation.optimum, generation.multipliers
        if node.bound <= search.target or optimum is None:
            break
        fractional, options = optimum.fractional, list(splits(node.region, optimum.fractional))
        settled = all(split.likely.kind == "power" for kind in options for split in kind)
        round_lp(search, optimum, carefully=settled or search.nodes % tuning.polish_every == 0)
        # An early bound can be far above the LP, and then says little about the gap.
        open_gap = min(node.bound, 2 * abs(optimum.value)) - max(search.target, 0)
        split = search.pseudocosts.choose(options, abs(open_gap))
        if split and node.bound > search.target:
            lp_value = max(min(optimum.value, node.bound), search.target, 0)
            return split.likely, _Inheritance(lp_value, guess, split)
    if node.bound > search.target and optimum and optimum.feasible:
        stretch(search, optimum)
    still_open = node.bound > search.target
    decision = any_split(search.flat, node.region, fractional) if still_open else None
    return decision, _Inheritance(max(search.target, 0), guess)


def _prove(search: Search, generation: ColumnGeneration, precision: Precision) -> None:
    """Make the estimate a bound, as finely as it takes to close the region or to rank it."""
    node, tuning = generation.node, search.tuning.branching
    for _ in range(tuning.proof_tries):
        if not generation.has_wide_blocks or node.bound <= search.target:
            return
        estimate, typical = generation.estimate, search.master.typical_value
        if estimate <= search.target:
            room = tuning.refutation_room * typical
            if estimate > -math.inf:
                room = min(search.target - estimate, typical)
            finest = tuning.rough_gap_share * search.gap * typical
            tolerance = max(tuning.proof_room_share * room, finest)
        elif node.bound - estimate > tuning.unranked_precisions * precision(estimate):
            tolerance = tuning.ranking_precisions * precision(estimate)
        else:
            return
        generation.prove(tolerance, min(search.effort.left, tuning.proof_work))
        if generation.estimate <= estimate + tuning.surprise_share * tolerance:
            return
        generation.run(precision)  # the proof has turned up better columns
