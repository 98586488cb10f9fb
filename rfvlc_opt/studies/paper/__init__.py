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
