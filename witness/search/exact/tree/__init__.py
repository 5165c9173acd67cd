"""The tree algorithm: dynamic programming over partial subsystems, from the goals upwards."""
