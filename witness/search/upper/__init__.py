"""Searches for small witnesses, without a proof of minimality."""
