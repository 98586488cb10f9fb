"""The bound, apart from all that searches. docs/proof.md gives the arguments.

Without a certificate, its truth rests on this package, on `flat`, on Numba, and on callers that
take its steps in the right order. Multipliers, clusters, splits, knots, cliques, messages and
cutoffs are hints: a poor one only loosens the bound.

Read in this order: `blocks`, `cardinalities`, `region`, `propagation`, `objectives`, `lagrangian`,
`single_links` and `tree`. Then come two ways to bound one block: `box` with `box_stack`, and
`lattice` with `cliques` and `lattice_tree`.
"""
