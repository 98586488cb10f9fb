"""The master LP: the best convex combination of known columns. Its duals suggest multipliers."""
