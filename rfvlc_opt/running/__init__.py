"""Finds plugins, composes their stages, and runs a strategy on a problem."""
