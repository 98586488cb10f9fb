"""The bound under OFDMA. Each module names its section of docs/proof.md.

Read in this order: `network`, `objectives`, `relaxation`, `blocks`, `boxes`, `lattice`, `cliques`,
`regions`, `single_links` and `tree`.
"""
