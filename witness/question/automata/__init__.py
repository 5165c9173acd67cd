"""What a run has to remember under an LTL formula. See docs/methods/ltl.md."""
