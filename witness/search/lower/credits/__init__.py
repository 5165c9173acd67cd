"""Lower bounds for chains and for min, from crediting the value of each path to the nodes on it."""
