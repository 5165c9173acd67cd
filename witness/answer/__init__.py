"""From a question to its answer: the start, the search that suits it, the verdict, and tables of answers."""
