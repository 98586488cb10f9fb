"""The bound under OFDMA. A table in docs/proof.md names the module for each of its sections.

Read in this order: `network`, `objectives`, `relaxation`, `clusters`, `blocks`, `boxes`, `lattice`,
`cliques`, `regions`, `single_links` and `tree`.
"""
