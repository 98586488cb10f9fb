"""`joint`, `global`, `--certify` and the best shares under time sharing.

docs/time-sharing-proof.md says which modules a bound rests on. The others only choose prices,
splits and associations.
"""
