"""Strategies and stages on general-purpose solvers."""
