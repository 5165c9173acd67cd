"""What a run has to remember under an LTL formula, and where it may stay. See docs/methods/ltl.md."""
