"""Compiles the kernels that every bound needs, on two cores. Others wait until they are used."""

from functools import cache

import numpy as np

from rfvlc_models.branch_and_price.columns import NO_COLUMNS
from rfvlc_models.branch_and_price.effort import Effort
from rfvlc_models.branch_and_price.formulation import Shape, no_multipliers, relaxation_of
from rfvlc_models.branch_and_price.pricing.pricer import Pricer
from rfvlc_models.flat.problem import FlatProblem, flatten
from rfvlc_models.heuristics.local_search import local_search
from rfvlc_models.jit import warm_up
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.proof.region import region_of
from rfvlc_opt import Instance, Problem, Tier


@cache
def load_kernels() -> None:
    warm_up(price_one_link, search_one_link)


def _one_link() -> FlatProblem:
    tier = Tier(
        "macro", bandwidth_hz=1, noise_psd=1, max_power_w=1, circuit_power_w=1, gain=[[[1]]]
    )
    return flatten(Problem(Instance(tier, min_rate_bps=0)))


def search_one_link() -> None:
    local_search(_one_link())


def price_one_link() -> None:
    flat = _one_link()
    relaxation = relaxation_of(flat, Shape(np.zeros(1, np.int64)))
    lagrangian = Lagrangian(relaxation, region_of(flat), no_multipliers(relaxation))
    Pricer(Effort(flat.problem), lambda: None).price(lagrangian, NO_COLUMNS, 1.0, 1)
