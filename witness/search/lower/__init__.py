"""Searches for lower bounds, which need not come up to the least cost."""
