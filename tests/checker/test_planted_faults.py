"""A fault in a search or in its proof gives wrong claims, and the checker refuses every one."""

import inspect
import math
import sys
import textwrap
from dataclasses import replace
from functools import cache

import pytest

from cases.objective_draws import objective_problem
from cases.share_draws import tiny_problem
from proofs import WITH_LATTICES, require_certified, searched
from rfvlc_models import flat, jit
from rfvlc_models.branch_and_price import solving
from rfvlc_models.branch_and_price.pricing import box_search, wide_block
from rfvlc_models.heuristics import plan
from rfvlc_models.proof import box, box_stack, cliques, lagrangian, lattice, propagation, tree
from rfvlc_models.time_sharing import hosts, network, prices, probe, purchases, region, search
from rfvlc_models.time_sharing import lagrangian as share_lagrangian
from rfvlc_models.tuning import TUNING
from rfvlc_opt import CertificateError, evaluate
from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.problem.objectives import OBJECTIVES

BOXES, LATTICES, DROPS, TRACES = "boxes", "lattices", "drops", "traces"
SEEDS = {
    BOXES: (0, 1, 5, 6, 4, 3, 19, 42, 7, 8, 9, 13),
    LATTICES: (6, 1, 5, 11),
    DROPS: (3, 5, 8, 10, 56),
    TRACES: (1, 5, 71, 77),
}
# The function, its right and its wrong text, and where that matters.
FAULTS = [
    (flat, "flatten", "tier.sinr_factor * snr", "0.9 * tier.sinr_factor * snr", BOXES),
    (plan, "in_own_unit", "value * flat.rate_unit_bps", "value * flat.rate_unit_bps * 0.99", BOXES),
    (
        lagrangian.Lagrangian,
        "_user_terms",
        "(covering + optional[:, ::-1]).max(axis=1)",
        "covering.min(axis=1)",
        BOXES,
    ),
    (lagrangian.Lagrangian, "_prices", "m.link[link] +", "0.1 + m.link[link] +", BOXES),
    (
        propagation,
        "narrowed",
        "rate - (most - least_rate)",
        "rate - 0 * (most - least_rate)",
        BOXES,
    ),
    (tree.Tree, "split", "(decision.opposite(), decision)", "(decision.opposite(),)", BOXES),
    (box, "term", "gained + candidate", "0.99 * gained + candidate", BOXES),
    (box_stack, "open_block", "useful = max(useful,", "useful = max(useful, 0 *", BOXES),
    (box_stack, "record_bound", "max(state.set_aside,", "min(state.set_aside,", BOXES),
    (lattice, "psi", "+ root / ratio", "- root / ratio", LATTICES),
    (cliques, "_to_slack", "highest.sum()", "highest[1:].sum()", LATTICES),
    (
        wide_block.WideBlockProof,
        "run",
        "    while not",
        "    self.block.lagrangian.block_bound[self.block.number] = 0\n    while not",
        LATTICES,
    ),
    (search.Search, "prove", "max(bound, self.value)", "0.9 * bound", DROPS),
    (region, "whole_region", "network.capacity > 0", "network.capacity > 1", DROPS),
    (purchases, "utility", "user.weight * carried", "user.weight * carried * 0.9", DROPS),
    (network, "network_of", "[1.0, instance", "[0.5, instance", TRACES),
]

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("counted_clock")]


def problem_of(kind, seed):
    if kind in (DROPS, TRACES):
        return tiny_problem(seed, steps=3 if kind == TRACES else None)
    drawn = objective_problem(seed, objectives_under(OFDMA)[seed % 5], sleep=seed % 2 == 1)
    return replace(drawn, gap=1e-2 if kind == LATTICES else 1e-3)


@cache
def reached(kind, seed):
    problem = problem_of(kind, seed)
    return evaluate(problem, searched(problem)[0].allocation).objective_value


def plant(monkeypatch, owner, name, right, wrong):
    """Also where other modules have imported it. The callers of a kernel then run as Python."""
    old = getattr(owner, name)
    function = getattr(old, "function", old)
    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(right) == 1
    text = "".join(line for line in source.replace(right, wrong).splitlines(True) if line[0] != "@")
    made = {}
    exec(text, function.__globals__, made)
    owners = [
        owner,
        *(module for key, module in sys.modules.items() if key.startswith("rfvlc_models")),
    ]
    for one in owners:
        if vars(one).get(name) is old:
            monkeypatch.setattr(one, name, made[name])
    if isinstance(old, jit.Kernel):
        for module in (
            box,
            box_stack,
            box_search,
            hosts,
            purchases,
            share_lagrangian,
            probe,
            prices,
        ):
            for kernel in (one for one in vars(module).values() if isinstance(one, jit.Kernel)):
                monkeypatch.setattr(kernel, "compiled", kernel.function)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("owner", "name", "right", "wrong", "kind"), FAULTS, ids=[fault[1] for fault in FAULTS]
)
def test_the_checker_refuses_the_wrong_claims_of_a_fault(
    monkeypatch, owner, name, right, wrong, kind
):
    values = {seed: reached(kind, seed) for seed in SEEDS[kind]}
    plant(monkeypatch, owner, name, right, wrong)
    # A search that met a better allocation than its bound would notice by itself.
    monkeypatch.setattr(solving, "_ROUNDING", math.inf)
    monkeypatch.setattr(search.Search, "offer", lambda self, association: None)
    for seed, value in values.items():
        problem = problem_of(kind, seed)
        tuning = WITH_LATTICES if kind == LATTICES else TUNING
        outcome, proof = searched(replace(problem, time_limit_s=0.3), tuning)
        signed, bound = OBJECTIVES[problem.objective].signed, outcome.objective_bound
        if outcome.proved_infeasible or (
            bound is not None and signed(bound) < signed(value) - 1e-6 * value
        ):
            with pytest.raises(CertificateError):
                require_certified(problem, outcome, proof)
            return
    pytest.fail("this fault made no claim wrong")


def test_a_lattice_without_spechts_ratio_is_refused(monkeypatch):
    """Its bounds may well be true, but nothing proves them."""
    monkeypatch.setattr(lattice, "mean_keeping_factor", lambda step: 1 + 0 * step)
    problem = replace(problem_of(LATTICES, 6), time_limit_s=1)
    with pytest.raises(CertificateError, match="proves only"):
        require_certified(problem, *searched(problem, WITH_LATTICES))
