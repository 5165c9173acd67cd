"""The condensation of a graph, and the level functions that stand for its partitions."""
