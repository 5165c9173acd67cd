"""Tree decompositions, and bounds on the tree width of a graph whose edges are taken as undirected."""

from treepart.treewidth.api import decompose
from treepart.treewidth.result import TreeDecomposition
