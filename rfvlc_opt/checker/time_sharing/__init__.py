"""The bound under time sharing. Each module names its section of docs/time-sharing-proof.md.

Read in this order: `network`, `hosts`, `relaxation` and `tree`.
"""
