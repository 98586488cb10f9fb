"""The paper's result figures as study files, and its claims as checks on their data."""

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
        *("office-users", "office-blockage", "office-wifi"),
    )
)
NAMES = (*FIGURES, AGGREGATION, *AGGREGATION_STUDIES, ROBUSTNESS)
