"""Bounds on the values of a CTMC under time bounds. docs/methods/time.md has the proofs."""
