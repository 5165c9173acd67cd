"""Moved to `treepart.formats.storm_built`."""

from treepart.formats.storm_built import MAX_EXACT_TRANSITIONS as MAX_EXACT_TRANSITIONS
