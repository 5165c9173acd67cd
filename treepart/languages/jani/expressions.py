"""Moved to `treepart.expressions.jani`."""

from treepart.expressions.jani import Scope, UnsupportedError  # noqa: F401
