"""Moved to `treepart.expressions.evaluation`."""

from treepart.expressions.evaluation import LARGEST_INTEGER, Frame, Passed, cases, evaluate, positions_where  # noqa: F401
