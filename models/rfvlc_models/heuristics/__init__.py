"""Searches for good allocations. Nothing here proves anything."""
