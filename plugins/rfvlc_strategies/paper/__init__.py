"""The stages and schemes of the paper."""
