"""`joint`, `global`, `--certify` and the best shares under time sharing.

A bound rests on `network`, `objectives`, `purchases`, `hosts`, `knapsack`, `lagrangian`, `region`,
`tree` and `fair_assignment`: see docs/time-sharing-proof.md. `search` and `solving` keep and
report it. The other modules only choose prices, splits and associations.
"""
