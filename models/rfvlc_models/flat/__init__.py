"""A problem as flat arrays for the kernels."""
