"""The master LP: the best mixture of known columns, whose duals suggest the multipliers."""
