"""Chooses multipliers and splits for `proof`, and puts its steps in order.

A poor choice only loosens a bound, but a fault in the code can make one wrong: see docs/proof.md.
"""
