"""Searches for narrow partitions."""
