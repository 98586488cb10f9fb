"""Derives a bound from an instance, a request and a certificate, with NumPy alone.

It shares no code with the searches or their proofs, on purpose: a fault in those makes a
certificate fail here. A certificate holds only *hints*, such as multipliers and splits. Any hints
give a true bound, and poor ones a useless one.

Start with `claims`, `hints` and `cover`. Then read `ofdma` beside docs/proof.md, and
`time_sharing` beside docs/time-sharing-proof.md.
"""
