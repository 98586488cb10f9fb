"""The bound under time sharing. A table in docs/time-sharing-proof.md names each section's module.

Read in this order: `rounding`, `network`, `purchases`, `goals`, `hosts`, `relaxation` and `tree`.
"""
