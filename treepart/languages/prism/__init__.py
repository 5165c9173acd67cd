"""Models in the PRISM language."""
