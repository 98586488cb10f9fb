"""Chooses multipliers and splits for `proof`, and puts its steps in order.

Start with `policy`, which says what runs when. A poor choice only loosens a bound, but a fault in
the code can make one wrong, unless its certificate is checked: see docs/proof.md.
"""

from rfvlc_models.branch_and_price.master.objectives import MASTER_OBJECTIVES
from rfvlc_models.heuristics.objectives import HEURISTICS
from rfvlc_models.proof.objectives import OBJECTIVE_BOUNDS


def implemented_objectives() -> list[str]:
    """Those with a bound, rows in the master LP, and heuristics. Asking loads no solver."""
    return [name for name in OBJECTIVE_BOUNDS if name in MASTER_OBJECTIVES and name in HEURISTICS]
