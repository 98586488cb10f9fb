"""Writes the grounds of a bound as the proof in a certificate, in the checker's own numbering."""

import math
from functools import cache
from typing import Any

import numpy as np

from rfvlc_models.branch_and_price.pricing.box_search import ON_CANDIDATE, STEP, BoxTrail
from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.proof.lagrangian import Dual, Relaxation
from rfvlc_models.proof.lattice_trail import LatticeTrail
from rfvlc_models.proof.region import Decision
from rfvlc_models.proof.single_links import TangentHints
from rfvlc_models.trails import Branch, Step, joined, sparse
from rfvlc_opt.support.arrays import Ints


def proof_of(flat: FlatProblem, grounds: list[Branch]) -> Step:
    return {
        "objective": flat.objective.name,
        "rate_unit_bps": flat.rate_unit_bps,
        "steps": list(joined(grounds).in_order(_Writer(flat).written)),
    }


class _Names:
    """Those of a relaxation's cardinalities and copies, and the hints that all its steps share."""

    def __init__(self, relaxation: Relaxation, link_names: Ints) -> None:
        cardinalities, copies = relaxation.cardinalities, relaxation.copies
        width = int(relaxation.counted.max()) + 1
        column = np.where(cardinalities.exact, cardinalities.links + 1, 0)
        self.cardinality = cardinalities.user * width + column
        self.copy = link_names[copies.link] * width + column[copies.cardinality]
        self.copy_block = relaxation.blocks.of_slot[relaxation.flat.link_slot[copies.link]]
        self.form = {
            "floor": relaxation.floor,
            "ceiling": relaxation.objective_bound.ceiling,
            "counted": relaxation.counted,
            "whole": np.sort(link_names[relaxation.whole]),
            "uncapped": np.sort(link_names[relaxation.uncapped]),
        }


class _Writer:
    def __init__(self, flat: FlatProblem) -> None:
        self._flat, subchannels = flat, flat.shape[1]
        number = {ap: place for place, ap in enumerate(flat.problem.instance.aps)}
        self._ap = np.array([number[ap] for ap in flat.origin])
        self._slot = (self._ap[:, None] * subchannels + np.arange(subchannels)).ravel()
        self._pair = self._ap[flat.pair_ap] * flat.users + flat.pair_user
        self._link = self._slot[flat.link_slot] * flat.users + flat.network.user
        self._names_in = cache(lambda relaxation: _Names(relaxation, self._link))

    def written(self, step: Any) -> Step:
        if isinstance(step, Decision):
            names = {"awake": self._ap, "pair": self._pair, "link": self._link, "power": self._slot}
            subject = names[step.kind][step.subject] if step.kind in names else step.subject
            return {"step": "split", "on": step.kind, "subject": subject, "level": step.level}
        if isinstance(step, TangentHints):
            order = np.argsort(self._flat.network.user[step.allowed])
            return {"step": "tangents", "powers": step.power[order], "weights": step.weight[order]}
        return self._of_dual(step) if isinstance(step, Dual) else step

    def _of_dual(self, dual: Dual) -> Step:
        m, names = dual.multipliers, self._names_in(dual.relaxation)
        return {
            "step": "multipliers",
            **names.form,
            "without_objective": dual.feasibility_only,
            "power": m.power,
            "served": m.served,
            "rate": sparse(m.rate, names.cardinality),
            "min_rate": sparse(m.min_rate, names.cardinality),
            "link_count": sparse(m.link_count, names.cardinality),
            "budget": sparse(m.budget, self._ap),
            "slot": sparse(m.slot, self._slot),
            "link": sparse(m.link, self._link),
            "pair_budget": sparse(m.pair_budget, self._pair),
            "pair_rate": sparse(m.pair_rate, self._pair),
            "wake": sparse(m.wake, self._pair),
            "clusters": self._clusters(dual, names),
        }

    def _clusters(self, dual: Dual, names: _Names) -> list[Step]:
        subchannels, written = dual.relaxation.blocks.subchannels, []
        candidates, steps = _all_boxes(dual)
        for cluster, members in enumerate(dual.relaxation.blocks.members):
            lattices = [
                _of_lattice(trail, block, dual, names)
                for block in range(cluster * subchannels, (cluster + 1) * subchannels)
                if isinstance(trail := dual.trails.get(block), LatticeTrail)
            ]
            own = candidates[names.copy_block[candidates] // subchannels == cluster]
            own_steps = steps[steps["block"] // subchannels == cluster]
            boxes = _of_boxes(np.sort(names.copy[own]), own_steps, names, subchannels)
            aps = self._ap[members[members != OFF]]
            written.append({"aps": aps, "boxes": boxes, "lattices": lattices})
        return written


def _all_boxes(dual: Dual) -> tuple[Ints, np.ndarray]:
    """The candidates and the steps of all blocks that were bounded by boxes."""
    trails = {id(trail): trail for trail in dual.trails.values() if isinstance(trail, BoxTrail)}
    candidates = [np.zeros(0, np.int64), *(trail.candidates for trail in trails.values())]
    steps = [np.zeros(0, STEP), *(part for trail in trails.values() for part in trail.steps)]
    return np.concatenate(candidates), np.concatenate(steps)


def _of_boxes(candidates: Ints, steps: np.ndarray, names: _Names, subchannels: int) -> Step:
    """The steps of each block follow each other, from that of its first box on."""
    is_first, subject = steps["origin"] == OFF, steps["subject"].copy()
    first_of_block = np.maximum.accumulate(is_first * np.arange(len(steps)))
    after_a_step = subchannels + 2 * first_of_block + steps["origin"]
    on_candidate = steps["split"] == ON_CANDIDATE
    subject[on_candidate] = np.searchsorted(candidates, names.copy[subject[on_candidate]])
    return {
        "candidates": candidates,
        "origin": np.where(is_first, steps["block"] % subchannels, after_a_step),
        "cutoff": steps["cutoff"],
        "split": steps["split"],
        "subject": subject,
        "cut": steps["cut"],
    }


def _of_lattice(trail: LatticeTrail, block: int, dual: Dual, names: _Names) -> Step:
    bound = dual.block_bound[block]
    return {
        "subchannel": block % dual.relaxation.blocks.subchannels,
        "uncapped": np.sort(names.copy[(names.copy_block == block) & (trail.theta >= 1)]),
        "candidates": names.copy[trail.candidates],
        "knots": trail.knots,
        "knot_counts": trail.knot_counts,
        "cliques": [{"aps": np.array(aps)} for aps in trail.clique_members],
        **({"cutoff": bound} if bound > -math.inf else {}),
        "steps": list(trail.root.in_order()),
    }
