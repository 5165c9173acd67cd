"""The tree algorithm on the core of a wide chain, with credits for all the rest."""
