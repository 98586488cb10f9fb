"""Models of problem (13), solver access, bounds and exact search."""
