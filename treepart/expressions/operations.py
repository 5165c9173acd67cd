"""Moved to `treepart.expressions.syntax`."""

from treepart.expressions.syntax import check_call  # noqa: F401
