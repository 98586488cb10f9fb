"""Turns a request into cells, each under a digest of all that its numbers depend on."""
