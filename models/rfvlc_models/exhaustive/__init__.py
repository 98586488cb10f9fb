"""Exhaustive search: every set of links, each with globally optimal powers.

It uses no solver and no search code from elsewhere, so that it can check the other methods.
"""
