"""The tree algorithm along the dominator tree: each node is folded into its only predecessor."""
