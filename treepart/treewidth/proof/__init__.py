"""The checkers of tree decompositions and of lower bounds on tree width. They use none of the searches."""
