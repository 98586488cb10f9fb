"""Problem (13) and its subproblems as Pyomo models."""
