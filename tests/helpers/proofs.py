"""Proofs for certificates, straight from the searches."""

from dataclasses import replace

from cases.changed_proofs import as_stored
from rfvlc_models.branch_and_price import solving as ofdma
from rfvlc_models.time_sharing import solving as time_sharing
from rfvlc_models.tuning import TUNING, PricingTuning, Tuning
from rfvlc_opt.checker.claims import derive, require_proves
from rfvlc_opt.checker.hints import require

# Every block of two or more APs gets a lattice, and keeps it unless boxes end at once.
WITH_LATTICES = Tuning(
    pricing=PricingTuning(
        narrow_aps=1,
        least_box_share=1e-9,
        box_share_if_few_send=1e-9,
        box_share_if_fine=1e-9,
        boxes_a_turn=1,
    )
)


def searched(problem, tuning=TUNING):
    """The outcome of `global` without the paper's scheme, and its proof."""
    wanting = replace(problem, wants_certificate=True)
    if problem.shares_time:
        outcome = time_sharing.search_globally(wanting, tuning.time_sharing)
    else:
        outcome = ofdma.search_globally(wanting, lambda problem: None, tuning)
    return outcome, as_stored(outcome.proof())


def require_certified(problem, outcome, proof):
    """Raises CertificateError unless the checker derives what the outcome claims."""
    proved = derive(problem, proof)
    if outcome.proved_infeasible:
        require(proved.is_impossible, "it is not proved impossible")
    else:
        require_proves(problem, proved, outcome.objective_bound)
    return proved


def steps_in(part):
    """The name of each step, split and method that a proof uses."""
    if isinstance(part, list):
        return set().union(*map(steps_in, part))
    if not isinstance(part, dict):
        return set()
    own = {part[key] for key in ("step", "on", "method") if key in part}
    own |= {f"box split {split}" for split in part.get("split", ())}
    own |= {
        key
        for key in (
            "is_knapsack",
            "without_objective",
            "floor",
            "ceiling",
            "probes",
            "loads",
            "first",
        )
        if part.get(key)
    }
    return own | steps_in(list(part.values()))
