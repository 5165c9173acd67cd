"""Certified bounds on the value of a whole model, for each objective."""
