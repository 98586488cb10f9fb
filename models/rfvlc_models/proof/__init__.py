"""The bound, apart from all that searches. docs/proof.md gives the arguments.

Its truth rests on this package, on `flat`, which states the problem, and on the compiler in `jit`.
Whatever comes in from outside (multipliers, clusters, splits, knots, messages, floors) is a hint:
a poor one loosens the bound, and none can make it wrong. Read in this order: `blocks`, `offers`,
`region`, `propagation`, `goals`, `lagrangian` and `tree`. Then come two ways to bound one block:
`box` with `box_stack`, and `lattice` with `lattice_tree` and `lattice_proof`.
"""
