"""Searches that close the gap between the bounds, given the time."""
