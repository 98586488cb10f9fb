"""The allowance for rounding. It is made anew for a purchase, a host, a step and a trace."""

from functools import partial

from rfvlc_opt.checker import hints

ROUNDING = 1e-14  # room for 90 roundings of each term; NumPy adds long lists in pairs
with_rounding = partial(hints.with_rounding, share=ROUNDING)
