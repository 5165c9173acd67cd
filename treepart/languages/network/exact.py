"""Moved to `treepart.expressions.exact`."""

from treepart.expressions.exact import ONE, UNDEFINED, ZERO, NumberTable, distinct  # noqa: F401
