"""Exact searches with CP-SAT."""
