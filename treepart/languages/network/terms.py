"""Moved to `treepart.expressions.terms`."""

from treepart.expressions.terms import Kind, Term, TermError  # noqa: F401
