"""The paper's result figures as study files, and its claims as checks on their data."""

from pathlib import Path

FIGURES = (
    "convergence",
    "gap",
    "efficiency-users",
    "sum-rate-users",
    "min-rate",
    "line-of-sight",
    "outage-users",
    "circuit-power",
    "users-served",
)
# These two run only when they are named.
AGGREGATION, ROBUSTNESS = "aggregation", "robustness"
AGGREGATION_STUDIES = tuple(
    f"{AGGREGATION}/{name}"
    for name in (
        "paper-indoor",
        *("room-users", "room-blockage", "room-wifi"),
        *("tdma-office-users", "tdma-office-blockage", "tdma-office-wifi"),
    )
)
# The office under OFDMA. Its intervals are too wide for `aggregation`, so each must be named.
OFFICE_STUDIES = tuple(f"{AGGREGATION}/office-{name}" for name in ("users", "blockage", "wifi"))
NAMES = (*FIGURES, AGGREGATION, *AGGREGATION_STUDIES, *OFFICE_STUDIES, ROBUSTNESS)

# The labels of the paper's schemes in the study files
PROPOSED = "Proposed"
ONCE = "Proposed (one pass)"
BASELINE = "Baseline"
NAIVE = "SCG-SCG-EPA"
JOINT = "Joint"
HYBRID = "Proposed (hybrid)"


def study_file(name: str) -> Path:
    return Path(__file__).parent / f"{name}.toml"
