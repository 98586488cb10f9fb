"""Below the root: diving for a good allocation, and branch and bound for the proof."""

import math
from typing import NamedTuple

from rfvlc_models.branch_and_price.branching import Pseudocosts, any_split, splits
from rfvlc_models.branch_and_price.column_generation import (
    PROOF_SECONDS,
    ColumnGeneration,
    Precision,
)
from rfvlc_models.branch_and_price.master.master import FIRST_PENALTY
from rfvlc_models.branch_and_price.search import SMALLEST_GAP, Search
from rfvlc_models.proof.lagrangian import Multipliers
from rfvlc_models.proof.region import Decision
from rfvlc_models.proof.tree import Node, Tree

_DIVE_STEPS = 200
_DIVE_PRECISION = 2e-3  # relative
_GUESSES_KEPT = 2e7  # numbers, in the multipliers that open regions inherit
_GAP_KEPT, _GAP_KEPT_IF_LIMITED = 0.33, 0.55  # of max-min's gap, from one floor to the next
_CAREFUL_EVERY = 16  # nodes, at which even a mixture that is far from a plan is polished carefully


def dive(search: Search) -> None:
    """Take the likeliest decisions, several at a time, until the mixture is a plan."""
    if search.root is None:
        return
    node, optimum, guess = search.root.node, search.root.optimum, search.root.multipliers
    if optimum is None or not optimum.feasible:
        return
    for _ in range(_DIVE_STEPS):
        if search.finished or search.effort.left == 0 or optimum.merit <= search.cutoff:
            break
        options = next(splits(node.region, optimum.mixture), [])
        likely = [split.likely for split in sorted(options, key=lambda split: -split.lean)]
        if not likely:
            break
        batches = [likely[: len(likely) // 3]] if len(likely) >= 6 else []
        for decisions in [*batches, likely[:1], [likely[0].opposite()]]:
            inner = Node(search.flat, (*node.decisions, *decisions), node.bound)
            inner.narrow(search.master.relaxation)
            trial = _relax(search, inner, lambda bound: _DIVE_PRECISION * bound, guess)
            if trial.estimate > search.aim and trial.optimum and trial.optimum.feasible:
                node, optimum, guess = inner, trial.optimum, trial.multipliers
                search.round(optimum)
                break
        else:
            break
    search.round(optimum, carefully=optimum.merit * (1 - 1e-3) > search.cutoff)


def _relax(
    search: Search, node: Node, precision: Precision, guess: Multipliers | None
) -> ColumnGeneration:
    master = search.master
    generation, penalty = search.generation_for(node), master.penalty
    generation.run(precision, guess)
    # A penalty that was raised to refute this region would unsettle the next.
    feasible = generation.optimum and generation.optimum.feasible
    master.penalty = max(FIRST_PENALTY, 0.5 * (master.penalty if feasible else penalty))
    return generation


def close_gap(search: Search, max_nodes: float = math.inf) -> None:
    """Branch and price, on a formulation that leaves nothing out."""
    if search.finished or search.effort.left == 0:
        return
    if search.is_wide and not search.shape.exact_needs:
        search.reshape(search.shape._replace(exact_needs=True))
    if search.flat.objective != "max-min":
        _branch(search, max_nodes)
        return
    # The proof of a floor shows little until it is done, so the floors come down in steps.
    last_node = search.nodes + max_nodes
    kept = _GAP_KEPT if search.effort.is_unlimited else _GAP_KEPT_IF_LIMITED
    while not search.finished and search.effort.left and search.nodes < last_node:
        before, cutoff = (search.bound, search.cutoff), max(search.cutoff, 0.0)
        excess = kept * (search.bound - cutoff) if search.best and search.bound < math.inf else 0.0
        search.reshape(
            search.shape._replace(floor=cutoff + excess * (excess > search.gap * cutoff))
        )
        search.tree = Tree(search.flat, search.tree)
        _branch(search, last_node - search.nodes)
        if (search.bound, search.cutoff) == before:
            return


class _Inheritance(NamedTuple):
    """What a region leaves to its two halves."""

    merit: float  # of the LP
    multipliers: Multipliers | None


def _branch(search: Search, max_nodes: float) -> None:
    """Split the region with the highest bound, until the aim is met or the effort is spent.

    It starts again from the root unless `search.tree` is part of the way through.
    """
    if search.tree.current is None:
        search.tree = Tree(search.flat, search.tree)
    tree, pseudocosts, last_node = search.tree, search.pseudocosts, search.nodes + max_nodes
    inherited: dict[tuple[Decision, ...], _Inheritance] = {}
    if search.root and search.root.optimum:
        inherited[()] = _Inheritance(search.root.optimum.merit, search.root.multipliers)
    while (node := tree.current) and node.bound > search.aim and search.nodes < last_node:
        if search.effort.left == 0:
            return
        search.nodes += 1
        if search.flat.objective == "max-min" and search.cutoff > search.shape.floor * (1 + 1e-4):
            search.reshape(search.shape._replace(floor=search.cutoff))
        search.master.forget(keep=max(500, 10 * search.master.relaxation.blocks.count))
        parent = inherited.pop(node.decisions, None)
        decision, legacy = _explore(
            search, node, pseudocosts, parent.multipliers if parent else None
        )
        if parent and node.decisions:
            pseudocosts.record(node.decisions[-1], parent.merit - legacy.merit)
        if search.effort.left == 0 and node.bound > search.aim:
            return
        if decision is None:
            tree.close()
            continue
        if len(inherited) * len(search.flat.radio.user) > _GUESSES_KEPT:
            legacy = legacy._replace(multipliers=None)
        for half in (decision, decision.opposite()):
            inherited[*node.decisions, half] = legacy
        tree.split(decision)


def _explore(
    search: Search, node: Node, pseudocosts: Pseudocosts, guess: Multipliers | None
) -> tuple[Decision | None, _Inheritance]:
    """Bound the region, and say how to split it unless it is done with."""
    gap, mixture = max(search.gap, SMALLEST_GAP), None

    def rough(bound: float) -> float:
        return max(0.1 * gap * bound, 0.3 * (bound - search.aim if search.best else 0.01 * bound))

    node.narrow(search.master.relaxation)
    for precision in (rough, lambda bound: 0.01 * gap * bound):
        generation = _relax(search, node, precision, guess)
        _prove(search, generation, precision)
        optimum, guess = generation.optimum, generation.multipliers
        if node.bound <= search.aim or optimum is None:
            break
        mixture, options = optimum.mixture, list(splits(node.region, optimum.mixture))
        settled = all(split.likely.kind == "power" for kind in options for split in kind)
        search.round(optimum, carefully=settled or search.nodes % _CAREFUL_EVERY == 0)
        excess = min(node.bound, 2 * abs(optimum.merit)) - max(search.aim, 0)
        decision = pseudocosts.choose(options, abs(excess))
        if decision and node.bound > search.aim:
            merit = max(min(optimum.merit, node.bound), search.aim, 0)
            return decision, _Inheritance(merit, guess)
    if node.bound > search.aim and optimum and optimum.feasible:
        search.stretch(optimum)
    decision = any_split(search.flat, node.region, mixture) if node.bound > search.aim else None
    return decision, _Inheritance(max(search.aim, 0), guess)


def _prove(search: Search, generation: ColumnGeneration, precision: Precision) -> None:
    """Make the estimate a bound, as finely as it takes to close the region or to rank it."""
    node = generation.node
    for _ in range(4):
        if not (generation.centre and generation.centre.wide.any()) or node.bound <= search.aim:
            return
        estimate, typical = generation.estimate, search.master.typical_merit
        if estimate <= search.aim:
            room = min(search.aim - estimate, typical) if estimate > -math.inf else 0.1 * typical
            tolerance = max(0.9 * room, 0.1 * search.gap * typical)
        elif node.bound - estimate > 3 * (tolerance := precision(estimate)):
            tolerance *= 2
        else:
            return
        generation.prove(tolerance, min(search.effort.left, PROOF_SECONDS))
        if generation.estimate <= estimate + 0.3 * tolerance:
            return
        generation.run(precision)  # the proof has turned up better columns
