"""Problem (13) split by subchannel: a fast local search, a proved bound, and branch and price.

docs/bounds.md gives the method and the argument for the bound.
"""
