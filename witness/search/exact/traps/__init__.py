"""Witnesses for an expected reward that is infinite from some states."""
