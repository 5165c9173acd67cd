"""Bounds on the tree width of a graph, whose edges are taken as undirected."""

from treepart.treewidth.decomposition import TreeDecomposition
from treepart.treewidth.driver import TreeWidth, bound_treewidth
