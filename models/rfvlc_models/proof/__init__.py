"""All that the truth of a bound rests on, and nothing else. docs/proof.md gives the arguments.

Whatever comes in from outside (multipliers, clusters, splits, knots, messages, floors) is a hint:
a poor one loosens the bound, and none can make it wrong. Read in this order: `blocks`, `offers`,
`region`, `propagation`, `goals`, `lagrangian` and `tree`. Then come two ways to bound one block:
`box` with `box_stack`, and `lattice` with `lattice_tree` and `lattice_proof`.
"""
