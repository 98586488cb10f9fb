"""Finds each block's best use at given prices, and steers the proof that there is no better."""
