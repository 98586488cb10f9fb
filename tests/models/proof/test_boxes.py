"""The bound on a block from boxes, against enumeration."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from adversary import one_block, profit_on_a_grid
from rfvlc_models.branch_and_price.columns import NO_COLUMNS, best_known
from rfvlc_models.branch_and_price.pricing.box_search import search_boxes, workspace_for

LEVELS = np.r_[0, np.geomspace(1e-7, 1, 30)]
BLOCK, NEVER = np.zeros(1, np.int64), 2**62
seeds = st.integers(0, 10**6)


def searched(seed):
    lagrangian = one_block(np.random.default_rng(seed), aps=3)
    workspace = workspace_for(lagrangian, best_known(lagrangian, NO_COLUMNS), BLOCK)
    return workspace, profit_on_a_grid(lagrangian, LEVELS, one_ap_a_user=True)


@settings(max_examples=60)
@given(seeds, st.sampled_from([1, NEVER]))
def test_it_is_never_below_a_grid_and_meets_its_tolerance(seed, patience):
    workspace, on_grid = searched(seed)
    search_boxes(workspace, BLOCK, 1e-3, patience, NEVER, False)
    assert workspace.block_bound[0] >= on_grid - 1e-9
    assert patience == 1 or workspace.block_bound[0] <= workspace.best.profit[0] + 1e-3 + 1e-9


@given(seeds)
def test_it_holds_at_every_pause(seed):
    workspace, on_grid = searched(seed)
    for pause in range(200):
        _, ended, _ = search_boxes(workspace, BLOCK, 1e-3, NEVER, 1 + pause // 10, pause > 0)
        assert workspace.block_bound[0] >= on_grid - 1e-9
        if ended:
            break


@given(seeds)
def test_a_false_best_profit_only_loosens_it(seed):
    workspace, on_grid = searched(seed)
    workspace.best.profit[0] = on_grid + 1
    search_boxes(workspace, BLOCK, 1e-3, NEVER, NEVER, False)
    assert workspace.block_bound[0] >= on_grid - 1e-9
