"""Directed tree and path partitions: the search for narrow ones, and lower bounds on their width."""

from treepart.partition.api import compute
from treepart.partition.result import Partition
