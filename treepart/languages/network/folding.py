"""Moved to `treepart.expressions.folding`."""

from treepart.expressions.folding import Terms  # noqa: F401
