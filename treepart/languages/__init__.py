"""Models that a program describes, in the PRISM language or in JANI."""
