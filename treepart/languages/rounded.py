"""Moved to `treepart.formats.storm_built`."""

from treepart.formats.storm_built import in_storms_doubles as in_storms_doubles
