"""Whatever is changed in a proof, the checker refuses it or derives a true bound."""

import itertools
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cases import share_enumeration
from cases.changed_proofs import changed, forged_bounds, parts_by_kind
from cases.enumeration import enumerated_optimum
from cases.objective_draws import objective_problem
from cases.share_draws import tiny_problem
from cases.trace_enumeration import enumerated_trace_optimum
from proofs import WITH_LATTICES, require_certified, searched, steps_in
from rfvlc_models.tuning import TUNING
from rfvlc_opt import CertificateError, Instance, Problem, Tier
from rfvlc_opt.checker.claims import derive
from rfvlc_opt.checker.hints import refusing_bad_hints
from rfvlc_opt.checker.ofdma import relaxation
from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.problem.objectives import OBJECTIVES

SEEDS = {
    "boxes": (0, 1, 2, 3, 4, 19, 23, 42, 57, 62, 85, 86, 92),
    "lattices": (1, 3, 5, 6, 11, 28, 43),
    "drop": (3, 5, 6, 8, 10, 17, 40, 52, 56, 207, 210, 268),
    "trace": (1, 60, 71, 77, 79, 128, 140, 163, 196, 285),
}
CASES = [(kind, seed) for kind, seeds in SEEDS.items() for seed in seeds]
EVERY_STEP = {
    *("split", "narrow", "close", "multipliers", "tangents", "messages", "beaten", "prices"),
    *("awake", "user", "pair", "count", "link", "power", "floor", "ceiling", "without_objective"),
    *("box split 0", "box split 1", "box split 2"),
    *("assignment", "tree", "step trees", "is_knapsack", "probes", "loads", "first"),
}

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("counted_clock")]


@cache
def proved(kind, seed):
    if kind in ("drop", "trace"):
        problem = tiny_problem(seed, gap=0, steps=3 if kind == "trace" else None)
    else:
        drawn = objective_problem(seed, objectives_under(OFDMA)[seed % 5], sleep=seed % 2 == 1)
        problem = replace(drawn, gap=1e-2 if kind == "lattices" else 1e-4)
    tuning = WITH_LATTICES if kind == "lattices" else TUNING
    return problem, *searched(replace(problem, time_limit_s=20), tuning)


def optimum_of(problem):
    if problem.instance.is_trace:
        return enumerated_trace_optimum(problem)
    found = (share_enumeration.enumerated_optimum if problem.shares_time else enumerated_optimum)(
        problem
    )
    return found and found[0]


def test_these_proofs_have_every_kind_of_step():
    assert set().union(*(steps_in(proved(*case)[2]) for case in CASES)) >= EVERY_STEP


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_what_is_accepted_lies_above_the_enumerated_optimum(kind, seed):
    problem, outcome, proof = proved(kind, seed)
    honest, optimum = require_certified(problem, outcome, proof), optimum_of(problem)
    forged = list(forged_bounds(problem, proof, np.random.default_rng(seed)))
    accepted = [honest, *(one for _, one in forged if one)]
    assert {kind for kind, _ in forged} == parts_by_kind(proof).keys()
    assert 1 < len(accepted) <= len(forged)
    if optimum is not None:
        signed = OBJECTIVES[problem.objective].signed
        assert not any(one.is_impossible for one in accepted)
        assert min(signed(one.bound) for one in accepted) >= signed(optimum) - 1e-11 * optimum


def best_on_a_grid(network, region, candidates, aps, q):
    """Of one block, with one AP at most for each user."""
    slots = aps * network.subchannels + q
    shares = np.r_[0, np.geomspace(1e-7, 1, 300 if len(aps) < 3 else 30)]
    ranges = [np.clip(shares * region.high[s], region.low[s], None) for s in slots]
    power = np.array(np.meshgrid(*ranges)).reshape(len(aps), -1)
    options = [[(None, np.where(own == 0, 0.0, -np.inf))] for own in power]
    for i in np.flatnonzero(np.isin(network.slot[candidates.link], slots)):
        c, link = candidates.at(i), candidates.link[[i]]
        place = list(aps).index(network.ap[c.link])
        nats = np.log1p(c.gain * power[place] / (1 + network.cross_gain(link, aps)[0] @ power))
        profit = c.per_nat * nats + c.per_capped_nat * np.minimum(nats, c.kink) + c.offset
        options[place].append((network.user[c.link], profit - c.power_price * power[place]))
    best = -np.inf
    for choice in itertools.product(*options):
        users = [user for user, _ in choice if user is not None]
        if len(set(users)) == len(users):
            best = max(best, sum(profit for _, profit in choice).max())
    return best


@pytest.mark.parametrize("kind", ["boxes", "lattices"])
@pytest.mark.parametrize("seed", [1, 3, 5, 6])
def test_no_change_takes_a_block_below_a_profit_that_it_reaches(kind, seed, monkeypatch):
    """The bound on the whole has slack, in which a fault in one block could hide."""
    problem, _, proof = proved(kind, seed)
    calls, bounds_of_blocks = [], relaxation.bounds_of_blocks
    monkeypatch.setattr(
        relaxation, "bounds_of_blocks", lambda *all: calls.append(all) or bounds_of_blocks(*all)
    )
    derive(problem, proof)
    network, region, candidates, clusters = calls[0]
    blocks = itertools.product(clusters, range(network.subchannels))
    reached = [best_on_a_grid(network, region, candidates, one["aps"], q) for one, q in blocks]
    rng, accepted = np.random.default_rng(seed), 0
    for keys, paths in parts_by_kind(clusters).items():
        for _ in range(0 if keys in ((), ("aps",)) else 12):  # other clusters have other blocks
            forged = changed(clusters, paths[rng.integers(len(paths))], rng)
            with suppress(CertificateError), refusing_bad_hints():
                assert (bounds_of_blocks(network, region, candidates, forged) >= reached).all()
                accepted += 1
    assert accepted > 10


@pytest.mark.parametrize(
    "knots", [[1], [0.01, 1], [1e-4, 0.03, 1], [0.3, 0.6], [1e-3, 1e-2, 0.1, 0.4, 1]]
)
@pytest.mark.parametrize("price", [0.3, 2.0, 11.0])
def test_any_knots_bound_one_link(knots, price):
    """Its profit ln(1 + 100 p) − price · p peaks at the water level."""
    keys = {
        "bandwidth_hz": np.log(2),
        "noise_psd": 1 / np.log(2),
        "max_power_w": 1,
        "circuit_power_w": 1,
    }
    problem = Problem(Instance(Tier("pico", gain=[[[100]]], **keys), min_rate_bps=0))
    _, proof = searched(problem)
    (step,), none, first = proof["steps"], np.zeros(0, int), np.zeros(1, int)
    tighten = {"step": "messages", "states": none, "messages": none, "unit": 1.0}
    lattice = {
        "subchannel": 0,
        "uncapped": none,
        "candidates": first,
        "knots": np.array(knots * 2, float),
        "knot_counts": np.array([len(knots)] * 2),
        "cliques": [{"aps": first}],
        "steps": [tighten, {"step": "close"}],
    }
    boxes = dict.fromkeys(step["clusters"][0]["boxes"], none)
    step |= {"power": price, "budget": {"at": none, "values": none}}
    step["clusters"] = [{"aps": first, "boxes": boxes, "lattices": [lattice]}]
    power = min(1 / price - 1 / 100, 1)
    dual = np.log1p(100 * power) - price * power - price
    bound = derive(problem, proof | {"rate_unit_bps": 1.0}).bound
    assert price + dual / (1 if dual >= 0 else 2 + 1e-6) <= bound < np.inf


@pytest.mark.parametrize(("kind", "seed"), [("boxes", 42), ("drop", 56)])
def test_a_region_that_is_left_out_is_missed(kind, seed):
    problem, _, proof = proved(kind, seed)
    with pytest.raises(CertificateError, match="leave some allocations without a bound"):
        derive(problem, proof | {"steps": proof["steps"][:-1]})
    with pytest.raises(CertificateError, match="more steps than regions"):
        derive(problem, proof | {"steps": proof["steps"] * 2})
