"""Chooses multipliers and splits for `proof`. A fault here can only loosen a bound."""
