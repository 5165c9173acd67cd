"""Models whose state space Storm builds: the PRISM language, JANI and stormpy's objects."""
