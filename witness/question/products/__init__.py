"""The product of a model with an automaton, and where runs can stay in it. See docs/methods/ltl.md."""
