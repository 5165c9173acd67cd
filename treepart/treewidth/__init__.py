"""Bounds on the tree width of a graph, whose edges are taken as undirected."""

from treepart.treewidth.bounds import TreeWidth, bound_treewidth
from treepart.treewidth.decomposition import TreeDecomposition
