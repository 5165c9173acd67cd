"""Searches in which several nodes share one price: the users of an item, or the copies of a state."""
