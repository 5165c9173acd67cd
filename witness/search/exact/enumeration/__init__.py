"""Branch and bound for small witnesses of chains and under max, however wide or cyclic the system."""
