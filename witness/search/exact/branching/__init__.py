"""Branch and bound on the credits, for chains, for min, and under max with few schedulers."""
